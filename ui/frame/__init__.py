"""What surrounds the panels: menus, toolbar, sidebar and status bar."""
