"""The one reader of tables, for sheets, warm starts and listed designs; and a sheet's writer."""
