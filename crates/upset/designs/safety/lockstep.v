// Two accumulators in lockstep, and a comparator that raises `error` when they differ.
// With -P "COMPARED=4'b0111" the comparator is broken: it misses the top bit.
module lockstep #(parameter [3:0] COMPARED = 4'b1111) (
    input        clk,
    input  [3:0] addend,
    output [3:0] sum,
    output       error
);
  wire [3:0] shadow_sum;
  accumulator main   (.clk(clk), .addend(addend), .sum(sum));
  accumulator shadow (.clk(clk), .addend(addend), .sum(shadow_sum));
  comparator #(.COMPARED(COMPARED)) check (.a(sum), .b(shadow_sum), .differ(error));
endmodule

module accumulator (input clk, input [3:0] addend, output reg [3:0] sum);
  initial sum = 0;
  always @(posedge clk) sum <= sum + addend;
endmodule

module comparator #(parameter [3:0] COMPARED = 4'b1111) (input [3:0] a, b, output differ);
  wire [3:0] unequal = (a ^ b) & COMPARED;
  assign differ = |unequal;
endmodule
