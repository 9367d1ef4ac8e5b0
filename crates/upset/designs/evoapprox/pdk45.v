// Models of the cells that EvoApproxLib's *_pdk45.v netlists use and do not define, for --lib.
// With them, the netlists have the error metrics that their headers state.

module FAX1 (YC, YS, A, B, C);
  output YC, YS;
  input A, B, C;
  assign YS = A ^ B ^ C, YC = (A & B) | (A & C) | (B & C);
endmodule

module HAX1 (YC, YS, A, B);
  output YC, YS;
  input A, B;
  xor (YS, A, B);
  and (YC, A, B);
endmodule

// In these netlists the multiplexer does not invert.
module MUX2X1 (output Y, input A, B, S); assign Y = S ? B : A; endmodule

module AOI21X1 (output Y, input A, B, C); wire both; and (both, A, B); nor (Y, both, C); endmodule
module OAI21X1 (output Y, input A, B, C); wire any; or (any, A, B); nand (Y, any, C); endmodule

module BUFX2 (output Y, input A); buf (Y, A); endmodule
module INVX1 (output Y, input A); not (Y, A); endmodule
module AND2X1 (output Y, input A, B); and (Y, A, B); endmodule
module NAND2X1 (output Y, input A, B); nand (Y, A, B); endmodule
module NAND3X1 (output Y, input A, B, C); nand (Y, A, B, C); endmodule
module OR2X1 (output Y, input A, B); or (Y, A, B); endmodule
module NOR2X1 (output Y, input A, B); nor (Y, A, B); endmodule
module NOR3X1 (output Y, input A, B, C); nor (Y, A, B, C); endmodule
module XOR2X1 (output Y, input A, B); xor (Y, A, B); endmodule
module XNOR2X1 (output Y, input A, B); xnor (Y, A, B); endmodule
