"""Shadow prices: what each scarce resource costs later requests.

state                    what they keep
pools, rooms, blocks     the prices of transceivers and compute, of room, and of a block of slots
exchange, offers         one currency for them all, and the cheapest embeddings in it
terms, history           an agent's corrections, and what they remember
gains, surcharge         how they change the prices of resources, and of a block
"""
