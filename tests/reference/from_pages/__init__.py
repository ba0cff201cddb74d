"""A decoder of the one-pass and screen orders, written from the format pages alone.

It shows that format.md, onepass.md, screen.md, packets.md and rtp.md, in docs/reference/, are
enough to write a decoder from. So change it only by what those pages say, never by reading the
model, and import nothing but the standard library and NumPy. Capital letters in comments are the
pages' symbols. Sequences of files and bare segments are left out.

    files, packets, rtp     a framing's bytes  ->  settings, and each segment's code
    frame                   codes              ->  samples, by way of:
      onepass, bands        one code           ->  coefficients
      synthesis             coefficients       ->  samples
      screen                one code           ->  the exact pixels over those
"""
