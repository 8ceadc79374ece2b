"""Bills: the Dutch rates, the rules that apply to one building, its account, and the rate that it steers on."""
