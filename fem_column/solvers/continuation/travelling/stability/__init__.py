"""The stability of bands, by Bloch waves."""
