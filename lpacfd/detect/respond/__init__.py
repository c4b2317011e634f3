"""What Python does when a look has left it something: the rare, slow half of the monitor."""
