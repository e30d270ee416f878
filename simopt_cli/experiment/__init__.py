"""From a YAML document to validated cells."""
