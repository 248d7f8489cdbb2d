"""A whole link as separate processes, joined by ZeroMQ on 127.0.0.1.

    air --uplink pilots--> base station --antenna samples--> air --samples--> each user

Nothing depends on speed. The session grants the air a number of bursts; the air sends one block of
uplink pilots for each, which the base station answers with one burst. Those two links are
PUSH/PULL, and block. Each user has its own PUB socket, set not to drop: it waits for a slow user,
but discards what a dead one would have heard. When its grant is used up, the air repeats a pause
marker. A user that hears one has heard all that came before it, and only then reports. Another
marker numbers each burst, which serves only to count the bit errors.
"""
