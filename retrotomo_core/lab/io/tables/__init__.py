"""Reading a table: text or a worksheet → a `Grid` → a role for each column → `Clicks`."""
