// A closed branch of a subsea header, in mm: the section of a body of revolution about the x axis.
// The header is drawn as a pot, whose plane of symmetry is the face "middle".
SetFactory("OpenCASCADE");
header = 100; header_length = 300; header_wall = 15;
leg = 25; leg_length = 515; leg_wall = 10; cap = 20;

tip = header_length + leg_length;
xs[] = {0, header_length, header_length, tip, tip, tip + cap, tip + cap,
        header_length + header_wall, header_length + header_wall, 0, 0, header_length};
ys[] = {0, 0, leg, leg, 0, 0, leg + leg_wall,
        leg + leg_wall, header + header_wall, header + header_wall, header, header};
For i In {0:11}
  Point(i + 1) = {xs[i], ys[i], 0};
EndFor
For i In {1:11}
  Line(i) = {i, i + 1};
EndFor
Line(12) = {12, 3}; Line(13) = {11, 1}; Line(14) = {2, 5};
Curve Loop(1) = {1, 2, -12, -11, 13}; Plane Surface(1) = {1};
Curve Loop(2) = {14, -4, -3, -2}; Plane Surface(2) = {2};
Curve Loop(3) = {3:12}; Plane Surface(3) = {3};

Physical Surface("header") = {1};
Physical Surface("leg") = {2};
Physical Surface("steel") = {3};
Physical Curve("middle") = {10, 13};
