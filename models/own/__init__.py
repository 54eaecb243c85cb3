"""What stands between a table and a model that a user wrote."""
