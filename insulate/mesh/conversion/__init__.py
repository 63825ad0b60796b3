"""From cells of any shape and order to linear simplices. It uses neither MPI nor DOLFINx."""
