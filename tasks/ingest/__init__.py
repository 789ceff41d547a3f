"""Reading: from files as registries send them to typed rows that know their line."""
