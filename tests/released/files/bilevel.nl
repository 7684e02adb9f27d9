g3 1 1 0 # minimise (x - 2)^2 + (y - 3)^2 with x + y <= 4, and y - x + 1 complementary to y
 2 2 1 0 0
 0 1 1 0 0 0
 0 0
 0 2 0
 0 0 0 1
 0 0 0 0 0
 4 2
 0 0
 0 0 0 0 0
C0
n0
C1
n1
O0 0
o0
o5
o0
v0
n-2
n2
o5
o0
v1
n-3
n2
r
1 4
5 1 2
b
3
2 0
k1
2
J0 2
0 1
1 1
J1 2
0 -1
1 1
G0 2
0 0
1 0
