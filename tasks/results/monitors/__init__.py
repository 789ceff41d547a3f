"""`[monitors]`: each period judged against limits that were fitted to earlier ones."""
