"""Keeping motion true to a body: floors, feet, bone lengths, and fitting a rig's rotations."""
