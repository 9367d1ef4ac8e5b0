// Two SpaceWire nodes connect and exchange packets, which their hosts check.
//
//   iverilog -o spacewire_tb spacewire_tb.v spacewire.v
//   vvp spacewire_tb +workload=mixed +vcd=spacewire.vcd +cycles=6000
//
// Workloads:
//   mixed    packets of all sizes both ways, and time codes (the default)
//   send     tb.dut streams long packets and receives none
//   receive  tb.dut receives long packets, with a slow host, and sends none
//   faulty   mixed traffic, while the cable is cut once and later corrupts a bit
//
// The waveform holds the ports of tb.dut. The last line printed starts with PASS or FAIL.
`timescale 1ns / 1ns
module tb;
    reg clk = 1'b0;
    reg rst = 1'b1;
    always #17 clk = !clk;

    reg [8*16-1:0]  workload;
    reg [8*512-1:0] vcd;
    integer cycles;
    integer cycle = 0;

    wire faulty  = workload == "faulty";
    wire mixed   = workload == "mixed" || faulty;
    wire send    = workload == "send";
    wire receive = workload == "receive";

    // Inverting both lines for one bit's time changes that bit and keeps the clock.
    reg cut = 1'b0;
    reg corrupt = 1'b0;
    always @(posedge clk) begin
        cycle   <= cycle + 1;
        rst     <= cycle < 3;
        cut     <= faulty && cycle >= cycles / 3 && cycle < cycles / 3 + 60;
        corrupt <= faulty && cycle >= 2 * cycles / 3 && cycle < 2 * cycles / 3 + 3;
    end

    // Index 0 is tb.dut and index 1 is tb.peer.
    wire [1:0]  d, s, running, link_error, tx_valid, tx_ready, rx_valid, rx_ready, tick_in, tick_out;
    wire [17:0] tx_data, rx_data;
    wire [15:0] time_in, time_out;
    wire        d_cable = !cut && (d[1] ^ corrupt);
    wire        s_cable = !cut && (s[1] ^ corrupt);

    spacewire dut (
        .clk(clk), .rst(rst), .link_start(1'b1), .auto_start(1'b0), .link_disable(1'b0),
        .running(running[0]), .link_error(link_error[0]),
        .tx_valid(tx_valid[0]), .tx_data(tx_data[8:0]), .tx_ready(tx_ready[0]),
        .rx_valid(rx_valid[0]), .rx_data(rx_data[8:0]), .rx_ready(rx_ready[0]),
        .tick_in(tick_in[0]), .time_in(time_in[7:0]),
        .tick_out(tick_out[0]), .time_out(time_out[7:0]),
        .d_in(d_cable), .s_in(s_cable), .d_out(d[0]), .s_out(s[0])
    );
    spacewire peer (
        .clk(clk), .rst(rst), .link_start(1'b0), .auto_start(1'b1), .link_disable(1'b0),
        .running(running[1]), .link_error(link_error[1]),
        .tx_valid(tx_valid[1]), .tx_data(tx_data[17:9]), .tx_ready(tx_ready[1]),
        .rx_valid(rx_valid[1]), .rx_data(rx_data[17:9]), .rx_ready(rx_ready[1]),
        .tick_in(tick_in[1]), .time_in(time_in[15:8]),
        .tick_out(tick_out[1]), .time_out(time_out[15:8]),
        .d_in(d[0]), .s_in(s[0]), .d_out(d[1]), .s_out(s[1])
    );

    host #(.SEED(32'h1badcafe)) near (
        .clk(clk), .rst(rst), .sends(!receive), .ticks_on(mixed), .long_packets(!mixed),
        .slow(receive), .running(running[0]), .link_error(link_error[0]),
        .tx_valid(tx_valid[0]), .tx_data(tx_data[8:0]), .tx_ready(tx_ready[0]),
        .rx_valid(rx_valid[0]), .rx_data(rx_data[8:0]), .rx_ready(rx_ready[0]),
        .tick_in(tick_in[0]), .time_in(time_in[7:0]), .tick_out(tick_out[0])
    );
    host #(.SEED(32'h5eed1234)) far (
        .clk(clk), .rst(rst), .sends(!send), .ticks_on(mixed), .long_packets(!mixed),
        .slow(1'b0), .running(running[1]), .link_error(link_error[1]),
        .tx_valid(tx_valid[1]), .tx_data(tx_data[17:9]), .tx_ready(tx_ready[1]),
        .rx_valid(rx_valid[1]), .rx_data(rx_data[17:9]), .rx_ready(rx_ready[1]),
        .tick_in(tick_in[1]), .time_in(time_in[15:8]), .tick_out(tick_out[1])
    );

    reg passed;
    initial begin
        if (!$value$plusargs("workload=%s", workload)) workload = "mixed";
        if (!$value$plusargs("cycles=%d", cycles)) cycles = 6000;
        // After the first edge, which resets the nodes, no port is unknown.
        #34;
        if (!(mixed || send || receive)) begin
            $display("FAIL: the workloads are mixed, send, receive and faulty");
            $finish;
        end
        if ($value$plusargs("vcd=%s", vcd)) begin
            $dumpfile(vcd);
            $dumpvars(0, dut.clk, dut.rst, dut.link_start, dut.auto_start, dut.link_disable,
                      dut.running, dut.link_error, dut.tx_valid, dut.tx_data, dut.tx_ready,
                      dut.rx_valid, dut.rx_data, dut.rx_ready, dut.tick_in, dut.time_in,
                      dut.tick_out, dut.time_out, dut.d_in, dut.s_in, dut.d_out, dut.s_out);
        end
        repeat (cycles) @(posedge clk);
        @(negedge clk);
        passed = running === 2'b11 && near.wrong == 0 && far.wrong == 0
              && near.link_errors == (faulty ? 2 : 0) && far.link_errors == (faulty ? 2 : 0)
              && (faulty || near.cut_short + far.cut_short == 0)
              && (send || near.packets > 0) && (receive || far.packets > 0)
              && (!mixed || (near.ticks > 0 && far.ticks > 0));
        $display("%0s: packets in %0d, out %0d; cut short %0d; ticks %0d; link errors %0d; wrong %0d",
                 passed ? "PASS" : "FAIL", near.packets, far.packets, near.cut_short + far.cut_short,
                 near.ticks + far.ticks, near.link_errors, near.wrong + far.wrong);
        $finish;
    end
endmodule

// Sends packets and checks those it receives: a packet's first byte fixes its length and the rest.
module host #(
    parameter [31:0] SEED = 32'd1
) (
    input            clk,
    input            rst,
    input            sends,
    input            ticks_on,
    input            long_packets,
    input            slow,
    input            running,
    input            link_error,
    output reg       tx_valid = 1'b0,
    output reg [8:0] tx_data = 9'd0,
    input            tx_ready,
    input            rx_valid,
    input      [8:0] rx_data,
    output reg       rx_ready = 1'b0,
    output reg       tick_in = 1'b0,
    output reg [7:0] time_in = 8'd0,
    input            tick_out
);
    localparam [8:0] EOP = 9'h100, EEP = 9'h101;

    function [7:0] byte_after(input [7:0] value);
        byte_after = value * 8'd77 + 8'd41;
    endfunction

    function integer length_from(input [7:0] first);
        length_from = long_packets ? 16 + first[3:0] : 1 + first[3:0];
    endfunction

    // An xorshift generator, so that every simulator gives the same waveform.
    reg  [31:0] random = SEED;
    wire [31:0] step1 = random ^ (random << 13);
    wire [31:0] step2 = step1 ^ (step1 >> 17);
    always @(posedge clk) random <= step2 ^ (step2 << 5);

    integer to_send = 0;
    always @(posedge clk) if (!rst) begin
        if (!tx_valid) begin
            if (sends && running && (long_packets || random[14:8] == 7'd0)) begin
                tx_valid <= 1'b1;
                tx_data  <= {1'b0, random[7:0]};
                to_send  <= length_from(random[7:0]) - 1;
            end
        end else if (tx_ready) begin
            if (tx_data[8]) tx_valid <= 1'b0;
            else tx_data <= to_send == 0 ? EOP : {1'b0, byte_after(tx_data[7:0])};
            to_send <= to_send - 1;
        end
    end

    integer since_tick = 0;
    always @(posedge clk) if (!rst) begin
        tick_in <= 1'b0;
        if (ticks_on && running) since_tick <= since_tick + 1;
        if (since_tick == 300) begin
            since_tick <= 0;
            tick_in    <= 1'b1;
            time_in    <= {2'b00, time_in[5:0] + 6'd1};
        end
    end

    integer packets = 0, cut_short = 0, wrong = 0, ticks = 0, link_errors = 0, to_receive = 0;
    reg       in_packet = 1'b0;
    reg [7:0] expected = 8'd0;
    always @(posedge clk) if (!rst) begin
        rx_ready <= rx_valid && (slow ? random[21:16] == 6'd0 : random[17:16] == 2'd0);
        if (tick_out) ticks <= ticks + 1;
        if (link_error) link_errors <= link_errors + 1;
        if (rx_valid && rx_ready) begin
            in_packet  <= !rx_data[8];
            expected   <= byte_after(rx_data[7:0]);
            to_receive <= (in_packet ? to_receive : length_from(rx_data[7:0])) - 1;
            if (in_packet && rx_data === EEP) cut_short <= cut_short + 1;
            else if (in_packet && to_receive == 0 && rx_data === EOP) packets <= packets + 1;
            else if (rx_data[8] !== 1'b0) wrong <= wrong + 1;
            else if (in_packet && (to_receive == 0 || rx_data[7:0] !== expected)) wrong <= wrong + 1;
        end
    end
endmodule
