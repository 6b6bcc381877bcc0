"""Nodal charges: ICRP, the LRIC family and improved ICRP."""
