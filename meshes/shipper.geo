// What goes inside a round shipper's foam, in mm: the section of a body of revolution about y.
// Cold packs cover the payload's side and its top, and it stands on the foam.
SetFactory("OpenCASCADE");
radius = 80; height = 160; pack = 20;

Rectangle(1) = {0, 0, 0, radius, height};
Rectangle(2) = {0, 0, 0, radius + pack, height + pack};
BooleanDifference(3) = {Surface{2}; Delete;}{Surface{1};};
BooleanFragments{Surface{1, 3}; Delete;}{}

Physical Surface("payload") = {1};
Physical Surface("packs") = {3};
