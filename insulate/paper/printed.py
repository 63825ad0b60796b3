"""The numbers that Bartels and Buttazzo print. They are shown beside ours, and never tuned to."""

# The vertices, the flow's steps and the eigenvalue on each level from 1, with h = 2^-level.
FLOW = {
    "disk": [
        (13, 9, 4.93837063),
        (41, 9, 5.01813879),
        (145, 8, 5.06325077),
        (545, 16, 5.07012353),
        (2113, 70, 5.07148833),
        (8321, 107, 5.07164264),
        (33025, 161, 5.07172485),
        (131585, 224, 5.07172130),
        (525313, 260, 5.07170940),
    ],
    "square": [
        (9, 6, 14.64810989),
        (25, 6, 16.73424639),
        (81, 7, 17.06045622),
        (289, 9, 17.09022166),
        (1089, 14, 17.09352138),
        (4225, 13, 17.09444134),
        (16641, 16, 17.09198963),
        (66049, 21, 17.09009311),
        (263169, 25, 17.08932156),
    ],
    "ball": [
        (33, 9, 4.58774288),
        (257, 11, 4.69684835),
        (2205, 45, 4.69360570),
        (17461, 133, 4.69236422),
        (138745, 161, 4.69273272),
    ],
}
MASS = {"disk": 0.4, "square": 0.1, "ball": 5.0}

# The eigenvalues at each mass: the disk with a uniform layer and with the best, and the best shape.
SHAPES = {
    0.4: (5.0951, 5.0714, 5.0664),
    0.9: (4.3803, 4.3383, 4.3296),
    1.4: (3.8085, 3.7819, 3.7718),
    1.9: (3.3519, 3.3503, 3.3378),
}
# The paper's best ellipsoid, by its semi-axis a along the axis, and its best egg, by a and b.
ELLIPSOID = 1.225
EGG = (1.607, 0.657)
