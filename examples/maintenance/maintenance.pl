# The cost per day of replacing a part at the age x, or earlier when it fails, over 50 parts.
use strict;
use warnings;

my ($planned, $breakdown) = @ARGV;
$| = 1;    # answer each line at once

while (my $request = <STDIN>) {
    my ($seed, $age) = split ' ', $request;
    srand $seed;
    my ($cost, $days) = (0, 0);
    for (1 .. 50) {
        my $life = 100 * (-log(1 - rand)) ** (1 / 3);    # Weibull, of shape 3
        $cost += $life < $age ? $breakdown : $planned;
        $days += $life < $age ? $life : $age;
    }
    print $cost / $days, "\n";
}
