"""The tables of the watch list: alerts, their pending actions, and audio still to be checked."""
