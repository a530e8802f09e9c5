"""Tables, vector layers and rasters, brought into one coordinate system."""
