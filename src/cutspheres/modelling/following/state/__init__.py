"""What each path through a function has computed and written, and how two paths merge."""
