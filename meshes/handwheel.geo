// The room that a hand needs round the wheel of valve.geo, and that to draw one bolt. Millimetres.
SetFactory("OpenCASCADE");

Cylinder(1) = {0, 0, 178, 0, 0, 40, 90};
Cylinder(2) = {0, 50, 125, 0, 0, 50, 8};
