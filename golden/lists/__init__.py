"""The list order: Said and Pearlman's conventional SPIHT, in software only."""
