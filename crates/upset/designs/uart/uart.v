// A serial port (8 data bits, no parity, one stop bit) with a two-byte send queue and a count of
// framing errors. Its line is looped back inside, so random bytes make realistic traffic.
module uart (
    input        clk,
    input        reset,
    input  [7:0] send_data,
    input        send_valid,
    output       send_ready,
    output [7:0] received,
    output       received_valid,
    input        read_errors,
    output [7:0] errors
);
  wire [7:0] next_byte, error_count;
  wire has_byte, idle, line;
  queue       pending (clk, reset, send_data, send_valid, send_ready, next_byte, has_byte, idle);
  transmitter tx      (clk, reset, next_byte, has_byte, idle, line);
  receiver    rx      (clk, reset, line, received, received_valid, error_count);
  assign errors = read_errors ? error_count : 8'd0;
endmodule

module queue (
    input clk, reset,
    input [7:0] in, input in_valid, output in_ready,
    output [7:0] out, output out_valid, input out_ready
);
  reg [7:0] slot0, slot1;
  reg [1:0] written, taken;
  assign in_ready  = (written ^ taken) != 2'b10;
  assign out_valid = written != taken;
  assign out       = taken[0] ? slot1 : slot0;
  always @(posedge clk)
    if (reset) begin
      slot0 <= 0; slot1 <= 0; written <= 0; taken <= 0;
    end else begin
      if (in_valid && in_ready) begin
        if (written[0]) slot1 <= in; else slot0 <= in;
        written <= written + 2'd1;
      end
      if (out_valid && out_ready) taken <= taken + 2'd1;
    end
endmodule

// A bit lasts four cycles.
module transmitter (input clk, reset, input [7:0] data, input start, output idle, output line);
  reg [8:0] shift;
  reg [3:0] bits_left;
  reg [1:0] phase;
  assign idle = bits_left == 0;
  assign line = shift[0];
  always @(posedge clk)
    if (reset) begin
      shift <= 9'h1ff; bits_left <= 0; phase <= 0;
    end else if (idle) begin
      phase <= 0;
      if (start) begin
        shift     <= {data, 1'b0};
        bits_left <= 4'd10;
      end
    end else begin
      phase <= phase + 2'd1;
      if (phase == 2'd3) begin
        shift     <= {1'b1, shift[8:1]};
        bits_left <= bits_left - 4'd1;
      end
    end
endmodule

module receiver (
    input clk, reset, line,
    output reg [7:0] data, output reg valid, output reg [7:0] error_count
);
  reg [1:0] sync, phase;
  reg [3:0] bits_left;
  wire level = sync[1];
  always @(posedge clk)
    if (reset) begin
      sync <= 2'b11; phase <= 0; bits_left <= 0; data <= 0; valid <= 0; error_count <= 0;
    end else begin
      sync  <= {sync[0], line};
      phase <= bits_left == 0 ? 2'd0 : phase + 2'd1;
      valid <= 0;
      if (bits_left == 0) begin
        if (!level) bits_left <= 4'd10;
      end else if (phase == 2'd1) begin
        bits_left <= bits_left - 4'd1;
        if (bits_left != 4'd1) data <= {level, data[7:1]};
        else if (level) valid <= 1;
        else error_count <= error_count + 8'd1;
      end
    end
endmodule
