* A 16 x 16 RC grid with a diode on every node, driven from two sides
.param amp=4.5 freq=75meg
V1 in1 0 SIN(0 {amp} {freq})
V2 in2 0 SIN({amp/2} {amp/2} {0.6*freq} 0 0 -90)
Rs1 in1 a1 5
Rs2 in2 p11 5

.model clamp D(IS=0.4p)
.subckt load n
C1 n 0 4p
R1 n 0 256k
D1 n 0 clamp
.ends

* A node with its load, and the wires to the next node in its row and in its column
.subckt cell n right below
X1 n load
R1 n right 2
R2 n below 2
.ends

* A row of nodes, with the wires to the row below it
.subckt row n1 n2 n3 n4 n5 n6 n7 n8 n9 n10 n11 n12 n13 n14 n15 n16
+ m1 m2 m3 m4 m5 m6 m7 m8 m9 m10 m11 m12 m13 m14 m15 m16
X1 n1 n2 m1 cell
X2 n2 n3 m2 cell
X3 n3 n4 m3 cell
X4 n4 n5 m4 cell
X5 n5 n6 m5 cell
X6 n6 n7 m6 cell
X7 n7 n8 m7 cell
X8 n8 n9 m8 cell
X9 n9 n10 m9 cell
X10 n10 n11 m10 cell
X11 n11 n12 m11 cell
X12 n12 n13 m12 cell
X13 n13 n14 m13 cell
X14 n14 n15 m14 cell
X15 n15 n16 m15 cell
X16 n16 load
R16 n16 m16 2
.ends

* The nodes are a1 to p16; the wires below the last row end in q1 to q16.
Xa a1 a2 a3 a4 a5 a6 a7 a8 a9 a10 a11 a12 a13 a14 a15 a16
+  b1 b2 b3 b4 b5 b6 b7 b8 b9 b10 b11 b12 b13 b14 b15 b16 row
Xb b1 b2 b3 b4 b5 b6 b7 b8 b9 b10 b11 b12 b13 b14 b15 b16
+  c1 c2 c3 c4 c5 c6 c7 c8 c9 c10 c11 c12 c13 c14 c15 c16 row
Xc c1 c2 c3 c4 c5 c6 c7 c8 c9 c10 c11 c12 c13 c14 c15 c16
+  d1 d2 d3 d4 d5 d6 d7 d8 d9 d10 d11 d12 d13 d14 d15 d16 row
Xd d1 d2 d3 d4 d5 d6 d7 d8 d9 d10 d11 d12 d13 d14 d15 d16
+  e1 e2 e3 e4 e5 e6 e7 e8 e9 e10 e11 e12 e13 e14 e15 e16 row
Xe e1 e2 e3 e4 e5 e6 e7 e8 e9 e10 e11 e12 e13 e14 e15 e16
+  f1 f2 f3 f4 f5 f6 f7 f8 f9 f10 f11 f12 f13 f14 f15 f16 row
Xf f1 f2 f3 f4 f5 f6 f7 f8 f9 f10 f11 f12 f13 f14 f15 f16
+  g1 g2 g3 g4 g5 g6 g7 g8 g9 g10 g11 g12 g13 g14 g15 g16 row
Xg g1 g2 g3 g4 g5 g6 g7 g8 g9 g10 g11 g12 g13 g14 g15 g16
+  h1 h2 h3 h4 h5 h6 h7 h8 h9 h10 h11 h12 h13 h14 h15 h16 row
Xh h1 h2 h3 h4 h5 h6 h7 h8 h9 h10 h11 h12 h13 h14 h15 h16
+  i1 i2 i3 i4 i5 i6 i7 i8 i9 i10 i11 i12 i13 i14 i15 i16 row
Xi i1 i2 i3 i4 i5 i6 i7 i8 i9 i10 i11 i12 i13 i14 i15 i16
+  j1 j2 j3 j4 j5 j6 j7 j8 j9 j10 j11 j12 j13 j14 j15 j16 row
Xj j1 j2 j3 j4 j5 j6 j7 j8 j9 j10 j11 j12 j13 j14 j15 j16
+  k1 k2 k3 k4 k5 k6 k7 k8 k9 k10 k11 k12 k13 k14 k15 k16 row
Xk k1 k2 k3 k4 k5 k6 k7 k8 k9 k10 k11 k12 k13 k14 k15 k16
+  l1 l2 l3 l4 l5 l6 l7 l8 l9 l10 l11 l12 l13 l14 l15 l16 row
Xl l1 l2 l3 l4 l5 l6 l7 l8 l9 l10 l11 l12 l13 l14 l15 l16
+  m1 m2 m3 m4 m5 m6 m7 m8 m9 m10 m11 m12 m13 m14 m15 m16 row
Xm m1 m2 m3 m4 m5 m6 m7 m8 m9 m10 m11 m12 m13 m14 m15 m16
+  n1 n2 n3 n4 n5 n6 n7 n8 n9 n10 n11 n12 n13 n14 n15 n16 row
Xn n1 n2 n3 n4 n5 n6 n7 n8 n9 n10 n11 n12 n13 n14 n15 n16
+  o1 o2 o3 o4 o5 o6 o7 o8 o9 o10 o11 o12 o13 o14 o15 o16 row
Xo o1 o2 o3 o4 o5 o6 o7 o8 o9 o10 o11 o12 o13 o14 o15 o16
+  p1 p2 p3 p4 p5 p6 p7 p8 p9 p10 p11 p12 p13 p14 p15 p16 row
Xp p1 p2 p3 p4 p5 p6 p7 p8 p9 p10 p11 p12 p13 p14 p15 p16
+  q1 q2 q3 q4 q5 q6 q7 q8 q9 q10 q11 q12 q13 q14 q15 q16 row

.tran 0.1n 40n
.print tran v(a1) v(h8) v(p11)
.meas tran peak max v(a1)
.meas tran ripple pp v(h8) from=10n
.meas tran delay trig v(in1) val={amp/2} rise=1 targ v(h8) val=0.3 rise=1
.end
