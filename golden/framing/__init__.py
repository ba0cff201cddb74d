"""How segments travel. Each framing is a thin writer and reader around ``segments.Segments``."""
