// An upright vessel with two dished (torispherical) heads and a side nozzle. Millimetres.
SetFactory("OpenCASCADE");

radius = 300;
height = 1200;
crown = 480;    // radius of the middle of a head
knuckle = 100;  // radius of its rim
bore = 60;      // radius of the nozzle
reach = 420;    // from the axis to the flange
level = 800;    // from the bottom to the nozzle

// Half of the outline, in the plane y = 0. Crown and knuckle meet at this angle from the axis.
angle = Asin((radius - knuckle) / (crown - knuckle));
depth = crown - (crown - knuckle) * Cos(angle);
Point(1) = {0, 0, 0};
Point(2) = {crown * Sin(angle), 0, crown * (1 - Cos(angle))};
Point(3) = {radius, 0, depth};
Point(4) = {radius, 0, height - depth};
Point(5) = {crown * Sin(angle), 0, height - crown * (1 - Cos(angle))};
Point(6) = {0, 0, height};
Point(7) = {0, 0, crown};
Point(8) = {radius - knuckle, 0, depth};
Point(9) = {radius - knuckle, 0, height - depth};
Point(10) = {0, 0, height - crown};
Circle(1) = {1, 7, 2};
Circle(2) = {2, 8, 3};
Line(3) = {3, 4};
Circle(4) = {4, 9, 5};
Circle(5) = {5, 10, 6};
Line(6) = {6, 1};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Extrude {{0, 0, 1}, {0, 0, 0}, 2 * Pi} { Surface{1}; }
Recursive Delete { Surface{1}; Point{7:10}; }

Cylinder(2) = {0, 0, level, 0, reach, 0, bore};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

wide = bore + 5;
flange() = Surface In BoundingBox {-wide, reach - 1, level - wide, wide, reach + 1, level + wide};
nozzle() = Surface In BoundingBox {-wide, 0, level - wide, wide, reach + 1, level + wide};
shell() = Abs(Boundary { Volume{3}; });
shell() -= nozzle();
nozzle() -= flange();

Physical Volume("tank") = {3};
Physical Surface("shell") = {shell()};
Physical Surface("nozzle") = {nozzle()};
Physical Surface("flange") = {flange()};
