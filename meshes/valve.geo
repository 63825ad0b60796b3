// The casting of a flanged valve for a 50 mm pipe, with its bonnet and its bore. Millimetres.
SetFactory("OpenCASCADE");

length = 230;  // from face to face
bore = 25;     // this and the next five are radii
wall = 34;
flange = 82;
belly = 56;
neck = 36;
cover = 62;
plate = 20;    // the thickness of a flange
joint = 95;    // from the axis to the bonnet's flanges
height = 170;  // and to the top of its gland

Cylinder(1) = {-length / 2, 0, 0, length, 0, 0, wall};
Cylinder(2) = {-length / 2, 0, 0, plate, 0, 0, flange};
Cylinder(3) = {length / 2, 0, 0, -plate, 0, 0, flange};
Sphere(4) = {0, 0, 0, belly};
Cylinder(5) = {0, 0, 0, 0, 0, joint, neck};
Cylinder(6) = {0, 0, joint, 0, 0, 1.5 * plate, cover};
Cone(7) = {0, 0, joint + 1.5 * plate, 0, 0, height - joint - 1.5 * plate, neck, 0.6 * neck};
BooleanUnion(8) = { Volume{1}; Delete; }{ Volume{2:7}; Delete; };

Cylinder(9) = {-length, 0, 0, 2 * length, 0, 0, bore};
Sphere(10) = {0, 0, 0, belly - 10};
Cylinder(11) = {0, 0, 0, 0, 0, joint, neck - 10};
BooleanUnion(12) = { Volume{9}; Delete; }{ Volume{10, 11}; Delete; };
BooleanDifference(13) = { Volume{8}; Delete; }{ Volume{12}; Delete; };

e = 1;
far = 2 * length;
ends() = Surface In BoundingBox {-length / 2 - e, -far, -far, -length / 2 + e, far, far};
ends() += Surface In BoundingBox {length / 2 - e, -far, -far, length / 2 + e, far, far};
gland() = Surface In BoundingBox {-far, -far, height - e, far, far, height + e};
wet() = Surface In BoundingBox {-far, -bore - e, -bore - e, far, bore + e, bore + e};
wet() += Surface In BoundingBox {-belly + 5, -belly + 5, -belly + 5, belly - 5, belly - 5, belly - 5};
wet() += Surface In BoundingBox {-neck + 5, -neck + 5, 0, neck - 5, neck - 5, joint + e};
casing() = Abs(Boundary { Volume{13}; });
casing() -= {ends(), gland(), wet()};

Physical Volume("valve") = {13};
Physical Surface("casing") = {casing()};
Physical Surface("ends") = {ends()};
Physical Surface("gland") = {gland()};
Physical Surface("bore") = {wet()};
