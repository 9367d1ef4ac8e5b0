// A four-bit adder in the cells of EvoApproxLib's *_pdk45.v netlists. Its lowest bit is an OR.
module add4 (input [3:0] A, B, output [4:0] O);
  wire c2, c3;
  OR2X1 bit0 (.A(A[0]), .B(B[0]), .Y(O[0]));
  HAX1 bit1 (.A(A[1]), .B(B[1]), .YS(O[1]), .YC(c2));
  FAX1 bit2 (.A(A[2]), .B(B[2]), .C(c2), .YS(O[2]), .YC(c3));
  FAX1 bit3 (.A(A[3]), .B(B[3]), .C(c3), .YS(O[3]), .YC(O[4]));
endmodule
