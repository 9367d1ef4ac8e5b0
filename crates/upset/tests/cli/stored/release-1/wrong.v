// Has the ports of native.v, and does something else.
module native(input clk, input rst, input go, input [1:0] d, output busy, output [1:0] y);
  reg was = 0;
  always @(posedge clk) was <= go;
  assign {busy, y} = {was, d};
endmodule
