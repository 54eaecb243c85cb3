from epiberg.cli.main import run

run()
