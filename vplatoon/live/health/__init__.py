"""Camera health: which cameras are ahead, behind or silent."""
