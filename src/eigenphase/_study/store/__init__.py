"""Studies and estimators on disk. docs/formats.md describes the formats."""
