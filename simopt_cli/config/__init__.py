"""From YAML to validated cells."""
