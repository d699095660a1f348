"""Storeys, and the stairs, doors and zones in them: as users give them, and as they lie on a grid."""
