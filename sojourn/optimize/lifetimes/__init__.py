"""One likelihood and one search for cure, shift, competing causes and a third shape, in any mix."""
