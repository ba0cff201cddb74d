"""Both ends of a video link: raw video timing on one side, and packets on the other."""
