"""The release number. Raise it when a named recipe changes, so that older stores still resume."""

VERSION = "0.4.0"
