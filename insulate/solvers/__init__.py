"""The algorithms that find a layer, or its temperature, on one mesh."""
