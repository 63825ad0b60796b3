// The held body of the part `box`.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1.5, 1, 0.75};
