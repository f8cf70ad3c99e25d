"""Works out a table's columns, conventions and period."""
