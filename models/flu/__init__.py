"""Studies made with the influenza simulator."""
