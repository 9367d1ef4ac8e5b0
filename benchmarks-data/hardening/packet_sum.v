// Buffers bytes and sums them. It has one of each kind of register that hardening treats
// differently: asynchronous and synchronous resets, enables, initial values, a memory, an
// instance to copy, and a synchroniser to exclude.
module accumulator (
    input clk, input clear, input add, input [7:0] term, output reg [11:0] total
);
  initial total = 12'h5a5;
  always @(posedge clk)
    if (clear) total <= 0;
    else if (add) total <= total + {4'b0, term};
endmodule

module packet_sum (
    input clk, input rst_n, input push, input pop, input clear_async, input [7:0] data,
    output full, output empty, output [11:0] total
);
  reg [1:0] sync = 0;
  reg [2:0] head, tail;
  reg [7:0] slots[0:3];

  assign empty = head == tail;
  assign full  = head == (tail ^ 3'b100);

  always @(posedge clk) sync <= {sync[0], clear_async};
  always @(posedge clk) if (push && !full) slots[tail[1:0]] <= data;
  always @(posedge clk or negedge rst_n)
    if (!rst_n) begin
      head <= 3'd5;
      tail <= 3'd5;
    end else begin
      if (push && !full) tail <= tail + 1;
      if (pop && !empty) head <= head + 1;
    end

  accumulator sum (clk, sync[1], pop && !empty, slots[head[1:0]], total);
endmodule
