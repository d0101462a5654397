"""The rangers' side: it keeps what the stations send, shows it on a page, and pages people."""
