"""When a candidate becomes an alarm, and what follows one."""
