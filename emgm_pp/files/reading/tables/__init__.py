"""Tables of numbers: find one in text, then work out where its spectra lie."""
