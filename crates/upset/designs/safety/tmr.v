// A counter in triple modular redundancy. Each copy counts on from the voted value, so an upset
// is gone after one cycle. Nothing reports a broken copy: that is a latent fault.
module tmr (input clk, input up, output [3:0] count);
  wire [3:0] x, y, z;
  copy a (.clk(clk), .up(up), .voted(count), .count(x));
  copy b (.clk(clk), .up(up), .voted(count), .count(y));
  copy c (.clk(clk), .up(up), .voted(count), .count(z));
  assign count = x & y | x & z | y & z;
endmodule

module copy (input clk, input up, input [3:0] voted, output reg [3:0] count);
  initial count = 0;
  always @(posedge clk) count <= voted + {3'b0, up};
endmodule
