"""Points from tables: titled columns, long tables and bare numbers."""
