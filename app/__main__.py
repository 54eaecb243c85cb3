from epiberg.cli.main import main

main()
