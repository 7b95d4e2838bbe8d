"""The rules for the language and its standard library. `grammar` explains the notation."""

from .grammar import parse

# Every program may use these.
BASIC = parse(
    {
        "arithmetic": """
            F: $F `+;-` $F
            F: $F * `$x;$c;$k`
            F: $F `+;-` $N
            F: $F / `2;4.0;-2`
            F: `-;+`$F
            F: abs($F)
            F: $t ** 2
            F: float($N)
            R: $R `+;-;*` $R
            R: $R `+;-;*` $F
            R: $F / `3;0.7`
            I: $I `+;-` $I
            I: $I * $k
            I: `abs;-`($I)
            I: int(`$F;$N`)
            B: $F $o $F
            B: $N $o $N
            B: $I $o $k
            B: $R `<;<=;>;>=` $g
            V: $V `+;-` `$V;$F;$K;$M`
            V: $V * `$x;$c;x;$M`
            V: `-;abs`($V)
            W: $W `+;-;*` `$W;$V;$R`
            M: $V $o `$V;$F`
            M: $W `<;>=` $g
            F: $V[`$j;-1`]
            R: $W[$j]
            S: $$F `+=;-=;=` $F
            S: $$R `+=;*=;=` $R
            S: $$I `+=;-=;=` $I
            S: $$B `=;&=;|=;^=` $B
            S: $$N = $N
            S: $$V[$j] `=;+=` $F
        """
    }
)

RULES = parse(
    {
        "Booleans": """
            B: $B `and;or;&;|;^;==;!=` $B
            B: not $N
            B: bool($N)
            B: $F `<;<=` $F `<;<=;!=` $F
            B: $N `in;not in` ($k, $c, $F)
            B: $I in `range(2);{0, 2};[1, -1]`
            B: `any;all`(@_e $o $c for @_e in `$V;$L`)
            B: `any;all`([$N, $B])
            N: $B `+;*` $B
            N: $B + $B + $B
            N: $N `and;or` $N
            N: `max;min`($B, $B) + $B
            N: abs($B) + $B
            I: sum([$B, $B, $B])
            I: $B + $I
            I: 1 - $B
            F: $B * $F
            ?N: ~($x $o $c) + $B
            ?N: $I `&;|;^;<<;>>` $n
            ?B: isinstance($N, `float;int;bool;np.floating;np.ndarray`)
            ?B: $B is True
        """,
        "conditions": """
            F: $F if $B else $F
            R: $R if $B else $R
            I: $I if $B else $I
            N: $N if $N else $N
            B: $B if $B else $B
            V: $V if $B else $V
            L: $L if $B else $L
            F: (`abs;math.fabs` if $B else (lambda @_a: @_a - 1))($F)
            S:
                if $B:
                    $S
            S:
                if $B:
                    $S
                    $S
                else:
                    $S
            S:
                @Fa = $F
                if $B:
                    @Fa = $F
                elif $N:
                    @Fa += $F
                    $S
            S:
                @Na = $N
                if $B:
                    @Na = $N
                @Nb = @Na + `$B;@Na;$I`
            S:
                @_a = $F if $B else None
                @Fb = $c if @_a is None else @_a
            S:
                @_a = 'low' if $B else 'high'
                @Fb = `$F if @_a == 'low' else $F;{'low': $F, 'high': $F}[@_a];$F + len(@_a)`
            S:
                if (@Fa := $F) $o $c:
                    $S
            S: assert $B or $x != 1
            S:
                @Fa, @Fb = $F, $F
                if @Fa > @Fb:
                    @Fa, @Fb = @Fb, @Fa
        """,
        "match": """
            S:
                @Fa = $F
                match `$I;$N`:
                    case 0:
                        @Fa = $F
                    case 1 | -1:
                        $S
                    case @_n if @_n > 2:
                        @Fa += @_n
            S:
                @Fa = $F
                match ($I, $F):
                    case (0, @_b):
                        @Fa = @_b
                    case (@_n, 1.0) if $B:
                        @Fa -= @_n
                    case _:
                        $S
            S:
                @Fa = $F
                match $D:
                    case {'a': 0, 'b': @_b}:
                        @Fa = @_b
            S:
                @Fa = $F
                match Item($F, $F):
                    case Item(cost=1, size=@_b) | Item(@_b, 0):
                        @Fa = @_b
            ?S:
                @Fa = $F
                match `$B;$N`:
                    case `True;int();float()`:
                        @Fa = $F
        """,
        "loops": """
            S:
                @Fa = $F
                for @Fe in `$V;$L;reversed($L)`:
                    if $B:
                        `break;continue`
                    @Fa += @Fe
                    $S
            S:
                @Fa = $F
                for @In, @Fe in enumerate(`$V;$L`):
                    if @Fe $o $F:
                        @Fa = @Fe + @In
                        break
                else:
                    $S
            S:
                @Fa, @Ib = $t, 0
                while @Fa `<;<=` $c:
                    @Fa += `1;1.5;2`
                    @Ib += 1
            S:
                @Fa, @_n = $F, 0
                while @_n < 3 and $B:
                    @_n += 1
                    @Fa -= $F
                    $S
            S:
                @Fa = $F
                for @In in range(`int($x);$i;1, int($x) + 1`):
                    @Fa += `@In;$F`
            S:
                @Fa = $F
                for @Fe, @Fb in zip($V, $L):
                    for @In in range(2):
                        if @Fe + @In $o @Fb:
                            `break;continue`
                        @Fa += $F
            S:
                @Va = $V
                for @_n in range(1, 3):
                    if @Va[@_n] $o @Va[@_n - 1]:
                        @Va[@_n] = @Va[@_n - 1] + $c
            S:
                @Va = $V
                for @_e in @Va:
                    @Va[`2;$i`] += @_e
        """,
        "exceptions": """
            S:
                @Ra = $R
                try:
                    $S
                    @Ra = `$F;$I;$c;float($F)` `/;//;%` `$I;float($t);$t`
                    $S
                except `ZeroDivisionError;ArithmeticError;Exception`:
                    $S
            S:
                try:
                    @_a = math.`sqrt;log;acos;log1p;atanh;log2`($F)
                except ValueError:
                    @_a = $F
                else:
                    @_a += $F
                finally:
                    $S
                @Rb = @_a
            S:
                @Fa = $F
                try:
                    @Fa = `$L;$V;TABLE;(1.0, 2.0);{0: 1.5, 2: $F}`[$I]
                except `LookupError;(IndexError, KeyError)`:
                    $S
            S:
                @Fa = $F
                try:
                    if $B:
                        raise `ValueError;KeyError`('no')
                    @Fa = $F
                except `ValueError;Exception`:
                    @Fa -= $F
            S:
                if $B and $x == 1:
                    raise ValueError('no')
            S:
                def @_f(@Fa):
                    try:
                        return $c / float(@Fa)
                    except ZeroDivisionError:
                        return $F
                    finally:
                        $$V[$j] += 1
                @Rb = @_f($F)
            S:
                @Ra = $R
                with Tank($F) as @_t:
                    @Ra = $c / $I
                    @_t.add($F)
                @Fb = @_t.level
            ?S:
                try:
                    with np.errstate(`all='raise';divide='raise', invalid='raise'`):
                        @_a = `np.log($t);$p / $t;np.sqrt($t)`
                except FloatingPointError:
                    @_a = $F
                @Rb = @_a
        """,
        "rounding": """
            F: $F `//;%` `$p;$n;-2;-0.5`
            F: divmod($F, `$p;-2`)[`0;1`]
            F: math.`fmod;remainder`($F, `2;0.5`)
            F: round($F, 0)
            F: math.modf($F)[`0;1`]
            F: math.copysign($F, $t)
            R: round($F, 1)
            I: `round;int;math.floor;math.ceil;math.trunc`($F)
            I: $I `//;%` `$n;-2;-3`
            I: divmod($I, `$n;-2`)[`0;1`]
            I: $I ** 2 % 5
            I: $k ** ($i)
            ?B: float($F).is_integer()
            V: $V `//;%` `$p;-2`
            V: np.`floor;ceil;trunc;rint;round;sign;fix`($V)
            V: np.`fmod;mod;floor_divide`($V, `2;-0.5;1.5`)
            V: np.copysign($V, $v)
            V: np.heaviside($V, `$c;$F`)
            F: np.`floor;ceil;trunc;rint;round;sign`($F)
            K: $V.astype(int)
            K: $K `//;%` `$n;-2`
        """,
        "poles": """
            R: `$F;$c;$I` / `$t;$x;$I;float($t)`
            R: $F `//;%` `$t;$I`
            R: `min;max;np.minimum;np.fmax`($F, $p / $t)
            R: `min;max`($F / `$t;$I;float($t)`, $F)
            R: `min;max`($n / $I, $F)
            R: 1 / (1 + ($p / $t) ** 2)
            R: `np.exp;math.exp`(-$p / `$t ** 2;abs($t);np.floor($t) ** 2`)
            R: `np.arctan;np.tanh;math.atan;special.expit`(`$p / $t;np.log(abs($t));$R`)
            R: np.exp($p * np.log($t))
            R: `$t;float($t);$I` ** `-1.0;-2.0`
            R: np.abs($t) ** `$t;0.5;-0.5`
            R: np.power($t, `$x;0.5;1.5;0;$I`)
            R: np.`sqrt;log;log1p;arccos;arctanh;arccosh;reciprocal`($t)
            R: np.sin($x) / $t if $B else $F
            R: np.clip($R, -2, $p)
            R: np.nan_to_num($R, nan=$c, posinf=5.0, neginf=-5.0)
            R: `np.inf;-np.inf;np.nan` if $B and $x == 1 else $R
            R: `min;max`($R, `$R;$F`)
            R: $R ** `0;2`
            B: `np;math`.`isnan;isinf;isfinite`($R)
            B: `$p / $t;np.log($t);np.sqrt($t)` `<;>;!=` $g
            I: $I `//;%` $I
            K: $K `//;%` $K
            W: `$V;$c` / $v
            W: np.`log;sqrt`($v)
            W: np.where($M, $W, `$c;$V`)
            W: np.where(np.isfinite(@_w := $W), @_w, $c)
            W: np.`minimum;maximum;fmin;fmax`($W, `$c;$W`)
            W: np.divide($V, (@_d := $v), out=np.zeros(3), where=@_d != 0)
            R: np.`nansum;nanmax;nanmin;nanmean;max;min;sum`($W)
            R: np.sort($W)[$j]
        """,
        "built-ins": """
            F: `min;max`($F, $F)
            F: `min;max;sum`(`$L;$V`)
            F: `min;max`($L, key=`abs;lambda @_a: -@_a;lambda @_a: @_a // 2`)
            F: `min;max`((@_e for @_e in $L if @_e $o $c), default=$F)
            F: `min;max`(zip($L, $L))[1]
            F: sum($L, $F)
            F: pow($t, 2)
            F: functools.reduce(`operator.sub;max;lambda @_a, @_b: @_a if @_a $o @_b else -@_b`, $L)
            N: `min;max`($N, $N)
            I: `min;max`($I, $I, $k)
            I: `min;max`(range(3), key=$L.__getitem__)
            I: sorted(range(3), key=lambda @_n: `x[@_n];abs(x[@_n])`, reverse=`True;False`)[$j]
            I: len([@_e for @_e in $L if @_e $o $F])
            L: sorted(`$L;$V`)
            L: sorted($L, `reverse=True;key=abs;key=abs, reverse=True;key=math.floor`)
            L: list(map(`abs;float;lambda @_a: max(@_a, $c)`, `$L;$V`))
            L: list(itertools.accumulate($L`;, max;, operator.sub`))
            F: sum(filter(`None;lambda @_a: @_a $o $c`, $L))
            F: sum(abs(@_a - @_b) for @_a, @_b in itertools.`pairwise($L);combinations($L, 2)`)
            B: ($F, $F) $o ($F, $F)
        """,
        "containers": """
            F: $L[`$j;-1`]
            F: $D['`a;b`']
            F: `sum;max`($D.values())
            F: $D.get('`a;c`', $F)
            F: Pair($F, $F)`.first;[1];._replace(first=$F).first`
            L: [$F, $F, $F]
            L: $L`[::-1];.copy();[:]`
            L: [*$L[1:], $F]
            L: [$F] * 3
            L: [@_e `+;-` $F for @_e in `$L;$V`]
            L: [@_e if @_e $o $c else $F for @_e in $L]
            L: $V.tolist()
            V: np.array($L)
            D: {**$D, 'b': $F}
            D: {@_k: @_e + $F for @_k, @_e in $D.items()}
            D: dict(zip('ab', $L))
            I: $L.count($F)
            I: [*$L, 1.0].index(1.0)
            B: $F in $L
            B: $L `==;<` $L
            S: $$L[`$j;$i`] `=;+=` $F
            S: $$D['`a;b`'] `=;-=` $F
            S: $$L.`sort();reverse();sort(key=abs)`
            S: $$D.update(a=$F)
            S:
                @La = $L
                @Lb = `@La;@La;@La[:];list(@La)`
                if $B:
                    @Lb[$j] = $F
            S:
                @La = $L
                @La.`append(;insert(1, `$F)
                @Fb = @La.pop(`;0;2`)
            S:
                @_a = [$F]
                if $B:
                    @_a`.append($F); += [$F, $F]`
                @Fb = `sum(@_a);@_a[-1];max(@_a) + len(@_a)`
            S:
                @_a = `[[$F] * 3] * 2;[[$F] * 3 for _ in range(2)]`
                @_a[0][$j] = $F
                @Lb = @_a[1]
            S: @Fa, *@_b, @Fc = `$L;$V`
            S:
                @_a = collections.deque($L, maxlen=3)
                @_a.`append($F);appendleft($F);rotate()`
                @Lb = list(@_a)
            S:
                @_a = collections.defaultdict(float)
                @_a['a'] += $F
                @_a['`a;b`'] -= $F
                @Fb = @_a['a']
        """,
        "lookups": """
            F: `TABLE;$V;$L;(0.5, 2.0, -1.0)`[`$i;$I % 3;-1 - $i`]
            F: `TABLE;$L`[int($x)]
            F: `MATRIX;$A`[$i, $i]
            F: [$F, $F][bool($B)]
            F: {0: $F, 1: $c, 2.0: $F}.get(`$N;$I`, $c)
            F: {True: $F, False: $F}[$B]
            F: `$V;TABLE`[`:$i;$i:`].sum()
            F: `sum;len`($L[:$i]) + 0.0
            R: min(COSTS[$i], 50.0)
            I: `COUNTS;[3, 0, -2];$K`[$i]
            N: [$k, $c, True][$i]
            B: `FLAGS;$M;[True, False, True]`[$i]
            V: `MATRIX;$A`[`$i;:, $i`].copy()
            V: `$V;TABLE`[$K % 3]
            V: np.take($V, $K, mode='`wrap;clip`')
            S: $$V[$i] `=;+=` $F
            S:
                @Va = $V
                @Va[`$K % 3;[0, 0, 2]`] `=;+=` $V
            ?S:
                @Aa = $A
                @Vb = @Aa[$i]
                @Vb[$j] = $F
        """,
        "narrow integers": """
            ?U: $U `+;-;*` $U
            ?U: $U `+;-;*` $n
            ?U: `-;abs`($U)
            U: $U `//;%` $n
            U: `max;min;np.maximum`($U, $U)
            U: $U if $B else $U
            ?U: np.`uint8;int8;int32`($i) * `100;$U`
            I: int($U) `+;-` $I
            F: `float($U);0.5 * $U;$U + $F;$U / 2`
            B: $U $o `$U;$I;100`
            I: `UINT8;INT8`[$K % 3].`sum;max`() % 7
            ?V: (`UINT8;INT8` `+;*;-` $M) * 1.0
            ?V: np.`diff;square;negative`(`UINT8;INT8`[$K % 3])[[0, 1, 1]] * 1.0
            ?V: ($K.astype(np.`uint8;int8;int32`) * 100) * 1.0
            V: np.where($M, `UINT8;INT8`, $n) * 1.0
            V: `UINT8;INT8` * $V
            ?S:
                @_a = `UINT8;INT8`.copy()
                @_a[$i] += `100;$B`
                @Vb = @_a * 1.0
        """,
        "functions": """
            F: (lambda @_a, @_b=$F: @_a - @_b)($F)
            F: functools.partial(`max;operator.sub`, $F)($F)
            S:
                def @_f(@Fa, *@_r, scale=$c):
                    if $B:
                        return $F
                    return scale * @Fa + sum(@_r)
                @Fb = @_f($F) + @_f(*$L, scale=2)
            S:
                @Fa = $F
                def @_f(@Fb):
                    nonlocal @Fa
                    if @Fb $o @Fa:
                        @Fa += @Fb
                        return True
                    return False
                @Nc = @_f($F) `and;or;+` @_f($F)
            S:
                @_a = [lambda `;@_e=@_e`: @_e for @_e in $L]
                @Fb = @_a[`0;$i`]()
            S:
                @Fa = $F
                @_f = lambda: @Fa
                @Fa = $F
                @Fb = @_f()
            S:
                def @_f(@_n):
                    return $c if @_n <= 0 else @_n + @_f(@_n - `1;2`)
                @Fa = @_f(`$x;int($x)`)
            S:
                def @_f(@_a, @_r=[]):
                    @_r.append(@_a)
                    return sum(@_r)
                @Fb = @_f($F) - @_f($F)
            S:
                def @_f(@_a):
                    @_a `+=;= @_a +` $F
                    return @_a
                @Vb = $V
                @Vc = @_f(@Vb)
        """,
        "classes": """
            F: Tank($F)`.room;.add($F);($F)`
            F: `min;max`(Item($F, $F), Item($F)).size
            F: dataclasses.replace(Item($F), size=$F).`size;cost`
            F: sorted([Item($F, 2.0), Item($F)], key=operator.attrgetter('cost'))[0].size
            B: Item($F) $o Item($F, $F)
            B: bool(Tank($F))
            S:
                @_t = Tank($F)
                @_u = `@_t;Tank($F);@_t if $B else Tank($F)`
                @Fa = @_u.add($F)
                @Fb = @_t.level
            S:
                @_t = Tank($F)
                if $B:
                    @_t.`level;limit` = $F
                @Fa = @_t.add($F) + @_t.room
            S:
                @Va = $V
                @_t = Tank(@Va)
                @_t.level `+=;= @_t.level +` $F
            S:
                class @_c(Tank):
                    def `eval;query;value`(self, @_a):
                        return super().add(@_a) if @_a $o $c else self.level
                    __call__ = Tank.add
                @_t = @_c($F)
                @Fb = @_t($F) + @_t.room
        """,
        "generators": """
            F: next((@_e for @_e in `$L;$V` if @_e $o $F), $F)
            F: sum(@_e for @_e in $L if $B) + 0.0
            F: sum(itertools.takewhile(lambda @_a: @_a $o $c, $L)) + 0.0
            ?F: sum(itertools.dropwhile(lambda @_a: @_a $o $c, $L)) + 0.0
            S:
                def @_f(@_a):
                    for @_e in $L:
                        @_a = `max(@_a, @_e);@_a + @_e`
                        yield @_a
                @Lb = list(@_f($F))
            S:
                def @_f():
                    yield $F
                    if $B:
                        `return;yield $F`
                    yield from $L
                @Fa = `sum;max`(@_f())
            S:
                @La = [$F]; @La.extend(@La[-1] + $c for _ in range(2))
            S:
                @La = [$F]; @La += `map(lambda _: @La[-1] + 1, 'ab');(sum(@La) for _ in 'ab')`
            S:
                @La = $L
                @_g = `(@_e + 1 for @_e in @La);map(abs, @La);iter(@La);reversed(@La)`
                @La[$j] = $F
                @Fb = `sum(@_g);next(@_g) - next(@_g);sum(@_g) + sum(@_g)`
            S:
                @La = $L
                def @_f():
                    for @_n in range(3):
                        @La[@_n] += 1
                        yield @La[@_n] $o $c
                @Nb = `any;all;sum;max;next`(@_f())
            ?S:
                def @_f(@_a):
                    while True:
                        @_a += yield @_a
                @_g = @_f($F)
                next(@_g)
                @Fb = @_g.send($F) + @_g.send($F)
        """,
        "caches": """
            S:
                @Fa = $F
                @functools.`cache;lru_cache(maxsize=1);lru_cache(None, typed=True)`
                def @_f(@_n):
                    return @Fa * @_n
                @Fb = @_f(`1;2`)
                @Fa = $F
                @Fc = @_f(`1;2;1.0`) + @_f(1)
            S:
                @functools.cache
                def @_f():
                    return $V
                @_f()[$j] += $F
                @Va = @_f()
            ?S:
                @Fa = $F
                @_f = functools.cache(lambda @_n: @Fa + @_n)
                if $B:
                    @_f(1)
                @Fa += 1
                @Fb = @_f(`1;$I`)
            S:
                class @_c(Tank):
                    @functools.cached_property
                    def first(self):
                        return self.level
                @_t = @_c($F)
                @Fa = @_t.first
                @_t.add($F)
                @Fb = @_t.first
            S:
                @_m = {}
                @_m.setdefault('a', $F)
                @Fa = @_m.setdefault('`a;b`', $F)
        """,
        "math and statistics": """
            R: math.`sin;cos;atan;tanh;erf;erfc;asinh;fabs;radians`(`$F;$R`)
            R: math.`exp;expm1;sinh;cosh;exp2;tan;cbrt`($t)
            R: math.`sqrt;log;log2;log10;log1p`(`abs($F);$t + 2`)
            R: math.`asin;acos;atanh`($t / 4)
            R: math.`gamma;lgamma`(abs($t) + `0;0.5`)
            R: math.log(abs($F) + 1, `2;abs($t)`)
            R: math.pow($t, `2;$i;$x`)
            R: math.atan2($t, $t)
            R: math.hypot($F, $F)
            R: math.dist($L, $L)
            F: math.`fsum($L);prod([$x, $F])`
            B: math.isclose($F, $F`;, abs_tol=0.5;, rel_tol=0.5`)
            ?I: math.`factorial($i);comb(4, $i);gcd($I, 6);isqrt(abs($I))`
            R: statistics.`mean;fmean;variance;pvariance;stdev;pstdev`([float($F), float($F), $c])
            F: statistics.median(`$L;$L + [$F]`)
            ?F: statistics.`median_low;median_high`($L + [$F])
            ?R: statistics.mean(`[$I, $I];$K.tolist();$K`) * 1.0
            ?R: statistics.`harmonic_mean;geometric_mean`([abs(float($t)), $p])
            ?R: statistics.fmean($L, [1, 2, 5])
        """,
    }
)
