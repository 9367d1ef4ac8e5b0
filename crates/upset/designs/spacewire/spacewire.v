// A SpaceWire end node on one clock: link state machine, transmitter, receiver and receive buffer.
//
// The default timing is for a 30 MHz clock and a 10 Mbit/s link. The reset is synchronous, and
// clears every register but the buffer's words. A host character has nine bits: with bit 8 clear
// it is a data byte, 9'h100 ends a packet (EOP), and 9'h101 ends one that was cut short (EEP).
module spacewire #(
    parameter BIT_CYCLES        = 3,    // 2 to 4
    parameter RESET_CYCLES      = 192,  // 6.4 us; at most 256
    parameter DISCONNECT_CYCLES = 25    // 850 ns; at most 31
) (
    input        clk,
    input        rst,
    // Link control
    input        link_start,
    input        auto_start,
    input        link_disable,
    output       running,
    output       link_error,
    // Characters to send
    input        tx_valid,
    input  [8:0] tx_data,
    output       tx_ready,
    // Characters received
    output       rx_valid,
    output [8:0] rx_data,
    input        rx_ready,
    // Time codes
    input        tick_in,
    input  [7:0] time_in,
    output       tick_out,
    output [7:0] time_out,
    // The cable
    input        d_in,
    input        s_in,
    output       d_out,
    output       s_out
);
    wire rx_enable, tx_enable, send_fcts, want_fct, fct_sent;
    wire got_null, got_fct, got_char, got_time, rx_error, overrun, credit_overflow;
    wire [8:0] received;

    spacewire_link #(.RESET_CYCLES(RESET_CYCLES)) link (
        .clk(clk), .rst(rst),
        .link_start(link_start), .auto_start(auto_start), .link_disable(link_disable),
        .got_null(got_null), .got_fct(got_fct), .got_traffic(got_char | got_time),
        .rx_error(rx_error), .credit_error(overrun | credit_overflow),
        .rx_enable(rx_enable), .tx_enable(tx_enable), .send_fcts(send_fcts),
        .running(running), .link_error(link_error)
    );

    spacewire_tx #(.BIT_CYCLES(BIT_CYCLES)) tx (
        .clk(clk), .rst(rst), .enable(tx_enable), .running(running),
        .want_fct(send_fcts & want_fct), .fct_sent(fct_sent),
        .got_fct(got_fct), .credit_overflow(credit_overflow),
        .valid(tx_valid), .data(tx_data), .ready(tx_ready),
        .tick_in(tick_in), .time_in(time_in), .d(d_out), .s(s_out)
    );

    spacewire_rx #(.DISCONNECT_CYCLES(DISCONNECT_CYCLES)) rx (
        .clk(clk), .rst(rst), .enable(rx_enable), .running(running), .d(d_in), .s(s_in),
        .got_null(got_null), .got_fct(got_fct), .got_char(got_char), .got_time(got_time),
        .received(received), .error(rx_error), .tick_out(tick_out), .time_out(time_out)
    );

    spacewire_buffer buffer (
        .clk(clk), .rst(rst), .connected(send_fcts), .running(running),
        .got_char(got_char), .received(received), .overrun(overrun),
        .want_fct(want_fct), .fct_sent(fct_sent),
        .valid(rx_valid), .data(rx_data), .ready(rx_ready)
    );
endmodule

// Brings the link up, and takes it down on any error.
module spacewire_link #(
    parameter RESET_CYCLES = 192
) (
    input      clk,
    input      rst,
    input      link_start,
    input      auto_start,
    input      link_disable,
    input      got_null,
    input      got_fct,
    input      got_traffic,
    input      rx_error,
    input      credit_error,
    output     rx_enable,
    output     tx_enable,
    output     send_fcts,
    output     running,
    output reg link_error  // one cycle, when a running link fails
);
    localparam [2:0] ERROR_RESET = 3'd0, ERROR_WAIT = 3'd1, READY = 3'd2,
                     STARTED = 3'd3, CONNECTING = 3'd4, RUN = 3'd5;

    reg [2:0] state;
    reg [8:0] timer;
    reg [2:0] next;

    wire short_timeout = timer == RESET_CYCLES - 1;
    wire long_timeout  = timer == 2 * RESET_CYCLES - 1;
    wire out_of_turn   = rx_error | got_fct | got_traffic;
    wire enabled       = !link_disable && (link_start || (auto_start && got_null));

    always @* begin
        next = state;
        case (state)
            ERROR_RESET: if (short_timeout) next = ERROR_WAIT;
            ERROR_WAIT:  if (out_of_turn) next = ERROR_RESET;
                         else if (long_timeout) next = READY;
            READY:       if (out_of_turn) next = ERROR_RESET;
                         else if (enabled) next = STARTED;
            STARTED:     if (out_of_turn || long_timeout) next = ERROR_RESET;
                         else if (got_null) next = CONNECTING;
            CONNECTING:  if (rx_error || got_traffic || long_timeout) next = ERROR_RESET;
                         else if (got_fct) next = RUN;
            RUN:         if (rx_error || credit_error || link_disable) next = ERROR_RESET;
            default:     next = ERROR_RESET;
        endcase
    end

    always @(posedge clk) begin
        if (rst) begin
            state      <= ERROR_RESET;
            timer      <= 9'd0;
            link_error <= 1'b0;
        end else begin
            state      <= next;
            timer      <= (next != state || state == READY || running) ? 9'd0 : timer + 9'd1;
            link_error <= running && (rx_error || credit_error);
        end
    end

    assign running   = state == RUN;
    assign send_fcts = running || state == CONNECTING;
    assign tx_enable = send_fcts || state == STARTED;
    assign rx_enable = state != ERROR_RESET;
endmodule

// Sends time codes, flow control tokens (FCT), host characters and NULLs, in that order of priority.
module spacewire_tx #(
    parameter BIT_CYCLES = 3
) (
    input        clk,
    input        rst,
    input        enable,
    input        running,
    input        want_fct,
    output       fct_sent,
    input        got_fct,
    output       credit_overflow,
    input        valid,
    input  [8:0] data,
    output       ready,
    input        tick_in,
    input  [7:0] time_in,
    output reg   d,
    output reg   s
);
    // The two bits of a control character, the first on the wire at the right.
    localparam [7:0] FCT = 8'b00, EEP = 8'b01, EOP = 8'b10, ESC = 8'b11;

    reg [1:0] divider;
    reg [8:0] shift;
    reg [3:0] bits_left;
    reg       parity;        // of the last character's payload
    reg       escaped;       // the last character was ESC...
    reg       escaped_time;  // ...and began a time code, not a NULL
    reg       sent_null;
    reg       sent_fct;
    reg [5:0] credit;        // characters that the other end has room for
    reg       tick_pending;
    reg [7:0] time_code;
    reg       in_packet;
    reg       spilling;      // the link failed inside a packet: drop the rest of it

    wire bit_due   = enable && divider == 2'd0;
    wire char_due  = bit_due && bits_left == 4'd0;
    wire pick_time = !escaped && tick_pending && sent_fct;
    wire pick_fct  = !escaped && !pick_time && want_fct && sent_null;
    wire host_turn = !escaped && !pick_time && !pick_fct && running && credit != 6'd0 && !spilling;
    wire pick_host = host_turn && valid;

    wire       control = escaped ? !escaped_time : !pick_host || data[8];
    wire [7:0] payload = escaped    ? (escaped_time ? time_code : FCT)
                       : pick_fct   ? FCT
                       : !pick_host ? ESC
                       : !data[8]   ? data[7:0]
                       : data[0]    ? EEP : EOP;
    // Odd parity covers the last payload, the parity bit itself and the control flag after it.
    wire next_bit = char_due ? !(parity ^ control) : shift[0];

    assign ready           = spilling || (char_due && host_turn);
    assign fct_sent        = char_due && pick_fct;
    assign credit_overflow = got_fct && credit > 6'd48;

    always @(posedge clk) begin
        if (rst || !enable) begin
            divider      <= 2'd0;
            shift        <= 9'd0;
            bits_left    <= 4'd0;
            parity       <= 1'b0;
            escaped      <= 1'b0;
            escaped_time <= 1'b0;
            sent_null    <= 1'b0;
            sent_fct     <= 1'b0;
            credit       <= 6'd0;
            tick_pending <= 1'b0;
            time_code    <= 8'd0;
        end else begin
            divider <= divider == BIT_CYCLES - 1 ? 2'd0 : divider + 2'd1;
            credit  <= credit + {2'b00, got_fct, 3'b000} - {5'd0, char_due && pick_host};
            if (char_due) begin
                shift        <= {payload, control};
                bits_left    <= control ? 4'd3 : 4'd9;
                parity       <= ^payload;
                escaped      <= !escaped && !pick_fct && !pick_host;
                escaped_time <= pick_time;
                if (escaped) sent_null <= 1'b1;
                if (pick_fct) sent_fct <= 1'b1;
                if (escaped && escaped_time) tick_pending <= 1'b0;
            end else if (bit_due) begin
                shift     <= {1'b0, shift[8:1]};
                bits_left <= bits_left - 4'd1;
            end
            if (tick_in && running) begin
                tick_pending <= 1'b1;
                time_code    <= time_in;
            end
        end
    end

    // Data-strobe coding: exactly one of the two lines changes for each bit.
    always @(posedge clk) begin
        if (rst) begin
            d <= 1'b0;
            s <= 1'b0;
        end else if (!enable) begin
            s <= 1'b0;
            if (!s) d <= 1'b0;
        end else if (bit_due) begin
            d <= next_bit;
            s <= s ^ (next_bit == d);
        end
    end

    always @(posedge clk) begin
        if (rst) begin
            in_packet <= 1'b0;
            spilling  <= 1'b0;
        end else if (valid && ready) begin
            in_packet <= !data[8];
            if (data[8]) spilling <= 1'b0;
        end else if (in_packet && !running) begin
            spilling <= 1'b1;
        end
    end
endmodule

// Recovers bits by oversampling. A character counts only once the next one confirms its parity.
module spacewire_rx #(
    parameter DISCONNECT_CYCLES = 25
) (
    input            clk,
    input            rst,
    input            enable,
    input            running,
    input            d,
    input            s,
    output reg       got_null,
    output           got_fct,
    output           got_char,
    output           got_time,
    output     [8:0] received,
    output           error,  // disconnection, wrong parity or a wrong escape sequence
    output reg       tick_out,
    output reg [7:0] time_out
);
    reg [1:0] d_sync;
    reg [1:0] s_sync;
    reg       phase;     // d ^ s, which changes with each bit
    reg       got_bit;
    reg [4:0] silence;
    reg [7:0] shift;     // the newest bit is at the left
    reg [3:0] position;  // 0 is the parity bit, 1 the control flag
    reg       control;
    reg       parity;
    reg       pending;   // shift holds a whole character
    reg       escaped;

    wire value     = d_sync[1];
    wire new_bit   = enable && (d_sync[1] ^ s_sync[1]) != phase;
    wire at_flag   = new_bit && got_null && position == 4'd1;
    wire parity_ok = parity ^ value;
    wire confirmed = at_flag && parity_ok && pending;
    wire is_fct    = control && shift[7:6] == 2'b00;
    wire is_escape = control && shift[7:6] == 2'b11;

    assign got_fct  = confirmed && !escaped && is_fct;
    assign got_char = confirmed && !escaped && !is_fct && !is_escape;
    assign got_time = confirmed && escaped && !control;
    assign received = control ? {1'b1, 7'd0, shift[6]} : {1'b0, shift};
    assign error    = silence == DISCONNECT_CYCLES
                   || (at_flag && !parity_ok)
                   || (confirmed && escaped && control && !is_fct);

    always @(posedge clk) begin
        if (rst) begin
            d_sync   <= 2'd0;
            s_sync   <= 2'd0;
            phase    <= 1'b0;
            tick_out <= 1'b0;
            time_out <= 8'd0;
        end else begin
            d_sync   <= {d_sync[0], d};
            s_sync   <= {s_sync[0], s};
            phase    <= d_sync[1] ^ s_sync[1];
            // Any time code sets the counter, but only the next in order ticks.
            tick_out <= running && got_time && shift[5:0] == time_out[5:0] + 6'd1;
            if (running && got_time) time_out <= shift;
        end
    end

    always @(posedge clk) begin
        if (rst || !enable) begin
            got_bit  <= 1'b0;
            got_null <= 1'b0;
            silence  <= 5'd0;
            shift    <= 8'd0;
            position <= 4'd0;
            control  <= 1'b0;
            parity   <= 1'b0;
            pending  <= 1'b0;
            escaped  <= 1'b0;
        end else if (!new_bit) begin
            if (got_bit) silence <= silence + 5'd1;
        end else begin
            got_bit <= 1'b1;
            silence <= 5'd0;
            if (!got_null) begin
                // The first NULL, 1110100 after its parity bit, marks where characters begin.
                shift    <= {value, shift[7:1]};
                got_null <= {value, shift[7:2]} == 7'b0010111;
            end else if (position == 4'd0) begin
                parity   <= parity ^ value;
                position <= 4'd1;
            end else if (position == 4'd1) begin
                control  <= value;
                parity   <= 1'b0;
                pending  <= 1'b1;
                escaped  <= pending && is_escape;
                position <= 4'd2;
            end else begin
                shift    <= {value, shift[7:1]};
                parity   <= parity ^ value;
                position <= position == (control ? 4'd3 : 4'd9) ? 4'd0 : position + 4'd1;
            end
        end
    end
endmodule

// Holds eight received characters, which is the credit that one FCT gives.
module spacewire_buffer (
    input        clk,
    input        rst,
    input        connected,
    input        running,
    input        got_char,
    input  [8:0] received,
    output       overrun,
    output       want_fct,
    input        fct_sent,
    output       valid,
    output [8:0] data,
    input        ready
);
    reg [8:0] words [0:7];
    reg [3:0] head;      // the top bit of the two pointers tells full from empty
    reg [3:0] tail;
    reg [3:0] promised;  // characters that the other end may still send
    reg       in_packet;
    reg       cut_short; // the link failed inside a packet, which still needs its EEP

    wire full   = (head ^ tail) == 4'b1000;
    wire accept = running && got_char && promised != 4'd0;
    wire close  = cut_short && !full;

    assign overrun  = got_char && promised == 4'd0;
    assign want_fct = !valid && promised == 4'd0 && !cut_short;
    assign valid    = head != tail;
    assign data     = valid ? words[head[2:0]] : 9'd0;

    always @(posedge clk)
        if (accept || close) words[tail[2:0]] <= close ? 9'h101 : received;

    always @(posedge clk) begin
        if (rst) begin
            head      <= 4'd0;
            tail      <= 4'd0;
            promised  <= 4'd0;
            in_packet <= 1'b0;
            cut_short <= 1'b0;
        end else begin
            if (valid && ready) head <= head + 4'd1;
            if (accept || close) tail <= tail + 4'd1;
            promised <= connected ? promised + {fct_sent, 3'b000} - {3'd0, accept} : 4'd0;
            if (close) cut_short <= 1'b0;
            if (accept) begin
                in_packet <= !received[8];
            end else if (in_packet && !running) begin
                in_packet <= 1'b0;
                cut_short <= 1'b1;
            end
        end
    end
endmodule
