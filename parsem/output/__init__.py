"""Results as tables, JSON, files and pictures. Libraries are imported only when used."""
