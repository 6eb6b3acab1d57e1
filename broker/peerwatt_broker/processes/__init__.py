"""Starting and stopping child processes."""
