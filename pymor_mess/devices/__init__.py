"""The kinds of device, a file or folder each, with their base class, their registry and what they stamp into."""
