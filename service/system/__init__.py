"""What we ask of the operating system: whole files, signals, locks and systemd."""
