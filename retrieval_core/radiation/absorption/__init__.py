"""How much each channel's air absorbs, tabulated for the transfer solver."""
