"""The library by the clock: what aired when, and hours, days and weeks."""
