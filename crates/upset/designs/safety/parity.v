// A register with a parity bit. It notices any odd number of upsets, and no even number.
module parity (
    input            clk,
    input            load,
    input      [7:0] data,
    output reg [7:0] word,
    output           error
);
  reg odd;
  initial word = 0;
  initial odd = 0;
  always @(posedge clk)
    if (load) begin
      word <= data;
      odd  <= ^data;
    end
  assign error = ^word ^ odd;
endmodule
