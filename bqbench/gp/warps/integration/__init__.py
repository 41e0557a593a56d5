"""Integrating a warped process. The registry imports every warp, and this is loaded once one is used."""
