// The contents of a shipping box, in mm. Cold packs cover the payload's top and its four sides.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 200, 150, 120};
Box(2) = {-20, -20, 0, 240, 190, 140};
BooleanDifference(3) = {Volume{2}; Delete;}{Volume{1};};
BooleanFragments{Volume{1, 3}; Delete;}{}
Physical Volume("payload") = {1};
Physical Volume("packs") = {3};
