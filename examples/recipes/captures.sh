#!/bin/sh
# Turn a packet capture into a row per packet with Wireshark's tshark, to be read with unit = "dB".
# These are the fields for Wi-Fi.
tshark -r capture.pcap -T fields -E header=y -E occurrence=f \
  -e frame.time_epoch -e wlan.ta -e wlan_radio.signal_dbm > packets.tsv
