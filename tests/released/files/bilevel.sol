tangere 0.1.0: solved; the point is S-stationary and B-stationary

Options
3
1
1
0
2
2
2
2
-1.0000000013233281
-2.000000000313328
2.499999999495
1.499999999515
objno 0 0
