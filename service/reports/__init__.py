"""The pipeline's events as others read them: messages, reasons and CSV rows."""
