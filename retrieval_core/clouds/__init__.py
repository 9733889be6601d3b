"""Cloud in infrared fields of view: clearing it from a group, and detecting it in a single one."""
