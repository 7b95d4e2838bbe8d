"""The rules for NumPy, SciPy and pandas. `grammar` explains the notation."""

from .grammar import parse

RULES = parse(
    {
        "array types": """
            V: np.array([$F, $N, $N])
            V: `$K;$M`.astype(float)
            V: np.array([$N, $N, $N]) + 0.0
            V: $K / 2
            K: np.array([$I, $I, `$I;$B`])
            K: $K `+;-` `$K;$M;$I`
            K: $K * `$M;$k`
            K: $M.astype(int)
            K: np.`array;asarray`($V, dtype=int)
            K: np.full(3, `$I;$F, dtype=int`)
            K: np.`abs;sign;negative`($K)
            M: $M `&;|;^;+;*;==` `$M;$B`
            M: ~$M
            M: np.logical_`and;or;xor`(`$M;$V`, $M)
            M: `$V;$K`.astype(bool)
            M: np.array([$B, $B, $B])
            M: $K $o `$K;$V`
            I: $K`[$j];.sum();.max();[$j].item()`
            I: $M.sum()
            B: $M`[$j];.any();.all();.max();[$j].item();.tolist()[$j]`
            N: `$M @ $M;np.dot($M, $K);$M.cumsum()[1];np.diff($M)[0] + $B`
            N: np.`float64;int64;bool_`($N) + $B
            N: np.`add;maximum;multiply`($N, $N) + $B
            F: $V`.item($j);[$j].item()`
            S: $$K[`$j;$M`] `=;+=` `$I;$B`
            S: $$M[$j] = `$B;$N`
            ?S: $$K[$j] = $F
            S:
                @_a = np.`zeros;ones;empty`_like(`$V;$V;$K;$M`)
                @_a[:] = `$K;$M`
                @Vb = @_a + 0.0
            ?S:
                @_a = `np.array([1, 2, 3]);np.full(3, 0);np.array([$N, $N, $N])`
                @_a[$j] = $F
                @Vb = @_a + 0.0
        """,
        "no axes": """
            Z: np.`array;asarray`($F)
            Z: np.where($B, $F, $F)
            Z: $V`[$j, ...];[:1].reshape(());[1:2].squeeze()`
            Z: np.`zeros(());full((), $F)`
            Z: $Z`.copy();[...];.T`
            Z: np.`asarray;array;squeeze`($Z)
            F: `$Z + $F;$Z[()];$Z.item();float($Z);$Z.sum();-$Z`
            B: $Z $o $F
            V: $Z + $V
            S: $$Z `+=;-=` $F
            ?S: $$Z[`...;()`] = $F
            S:
                @Za = $Z
                @Zb = @Za
                @Zb `+=;*=` $x
            S:
                @Za = $Z
                @_b = `@Za + 0;@Za[()];np.abs(@Za);np.clip(@Za, 0, 1);np.maximum(@Za, 0);@Za.sum()`
                @_c = @_b
                @_c += $F
                @Fd = float(@_b)
            S:
                @Za = $Z
                @_b = [@Za, @Za]
                if $B:
                    @_b[0] += $F
                @Fc = float(@_b[1])
        """,
        "views": """
            V: $V`[::-1];[:];[...];.T;.ravel();.flatten();.reshape(3);.view();[[0, 1, 2]];.real`
            V: np.`asarray;array;ravel;flip;squeeze;atleast_1d;ascontiguousarray;copy`($V)
            V: `np.asarray($V, float);$V.astype(float, copy=False);$V.astype(float)`
            V: $A`[$j];[:, $j];.T[$j];.ravel()[::4];.T.ravel()[:3];.reshape(-1)[3:6]`
            M: `np.asarray($M, dtype=bool);$M[::-1];$M.astype(bool, copy=False)`
            K: `np.asarray($K, dtype=int);$K[::-1];$K.astype(int, copy=False)`
            A: $A`.T;[::-1];.copy();.swapaxes(0, 1);.reshape(3, 3, order='F')`
            S: $$V `+=;-=` `$V;$F;$$V[::-1]`
            S: $$V[`1:;:2;::2`] `=;+=` `$F;$V[:2];$$V[:2]`
            S: $$V[$M] `=;+=` $F
            S: $$V.`sort();fill($F)`
            S: np.`add;maximum;subtract`($V, $F, out=$$V`;, where=$M`)
            S: `np.copyto($$V, $V, where=$M);np.putmask($$V, $M, $V);np.clip($$V, 0, 1, out=$$V)`
            S: $$A[`$j;:, $j;$j, $j`] `=;-=` $F
            S: $$M `&=;|=;^=` $M
            S: x[$j] `+= $c;= $x`
            S:
                @Va = $V
                @Vb = `@Va;@Va[::-1];np.asarray(@Va);@Va.reshape(3);@Va + 0;+@Va;np.array(@Va)`
                if $B:
                    @Vb`[$j] =; +=;[$M] =` $F
                $S
            S:
                @Ma = $M
                @Mb = `np.asarray(@Ma, dtype=bool);np.asarray(@Ma);@Ma[::-1];@Ma.astype(bool)`
                @Mb[$j] = $B
            S:
                @Ka = $K
                @_b = np.asarray(@Ka, dtype=`int;float;np.int64`)
                @_b[$j] += 1
            S:
                @Aa = $A
                @_b = (@Aa`;.T;[::-1];.T.copy();.T + 0`)`.ravel();.reshape(-1);[1];.flatten()`
                @_b[1] = $F
            S:
                @Aa = $A
                for @_r in @Aa`;.T`:
                    @_r `+=;= @_r +` $F
            ?S:
                @Va, @Vb = $V, $V
                @_c = @Va if $B else @Vb
                @_c[$j] = $F
            ?S: np.add.at($$V, [0, 0, 2], $V)
        """,
        "entry by entry": """
            W: np.`sin;cos;arctan;tanh;arcsinh;abs;square;deg2rad;rad2deg`(`$V;$W`)
            W: np.`exp;exp2;expm1;sinh;cosh;tan;sinc;cbrt`($v)
            W: np.`sqrt;log;log2;log10;log1p`(abs($V)`; + 0.5`)
            W: np.`arcsin;arccos;arctanh`($v / 4)
            W: np.`hypot;logaddexp;arctan2`($v, `$v;$t`)
            W: np.`power;float_power`(`abs($v);2.0;x`, `$v;$k`)
            V: np.`maximum;minimum;fmax;fmin`($V, `$V;$N;$K`)
            V: np.clip($V, `$c, $c;$F, $F;None, $F;$V, 2`)
            F: np.`maximum;minimum`($F, $N)
            R: np.`sin;cos;tanh;arctan`($R)
            R: $W.`sum;mean;max`()
        """,
        "choosing": """
            V: np.where(`$M;$V;$B`, $V, `$V;$N`)
            K: np.where($M, $K, `$k;$M`)
            V: np.select([$M, $M], [$V, $V]`;, $c;, default=$F`)
            V: np.piecewise($V, [$M, $M], [`$c;np.abs`, lambda @_a: @_a + 1`;, $c`])
            V: np.interp($V, KNOTS, `TABLE;$V``;, left=$c;, right=$F`)
            K: np.digitize($V, KNOTS`;[::-1]`, right=`True;False`)
            K: np.searchsorted(`KNOTS;np.sort($V)`, $V, side='`left;right`')
            M: np.isclose($V, `$V;$F``;, atol=0.5, rtol=0;, rtol=0.5, atol=0`)
            B: np.`allclose;array_equal`($V, $V)
            F: $V[$M].`sum();size * 1.0`
            ?F: $V[$M].max(initial=$c)
            R: $V[$M].`mean;max;min;std`()
            ?F: np.sum($V, where=$M)
            S:
                @Va, @Mb = $V, $M
                @Va[@Mb] = `$V[@Mb];-@Va[@Mb]`
            ?V: np.choose($K % 2, [$V, $V])
            ?M: np.isin($V, [0, 1.5])
        """,
        "along axes": """
            F: np.`sum;max;min;ptp;median;nansum;nanmax;nanmedian`(`$V;$A;$L`)
            F: $v.prod()
            F: np.trace($A`;, 1`)
            F: np.`quantile($V, 0.25);percentile($V, 75)`
            ?F: np.quantile($V, 0.25, method='`lower;higher;nearest`')
            R: np.`mean;var;std;nanmean;average`(`$V;$K;$M`)
            R: np.`var;std`($V, ddof=1)
            R: np.average($V, weights=`[1, 2, 4];abs($v)`)
            R: np.cov($V, $V`;, bias=True;, ddof=0`)[0, 1]
            V: np.`cumsum;sort;maximum.accumulate;nancumsum`($V)
            V: np.cumprod($v)
            V: np.diff($V, `prepend;append`=$F)
            V: np.`sum;max;min;median;ptp`($A, axis=`0;1;-1`)
            A: np.`sort;cumsum`($A, axis=`0;1`)
            A: $A - $A.max(axis=`0;1`, keepdims=True)
            I: np.`argmax;argmin;count_nonzero`(`$V;$M;$K;$A`)
            K: np.argsort(`$V;$K`, kind='stable')
            ?K: np.argsort(`$V;np.concatenate([$V, $V, $V])`)[:3]
            K: $A.`argmax;argmin`(axis=`0;1`)
            K: np.`sort;cumsum`($K)
            M: ($A $o $F).`any;all`(axis=`0;1`)
            ?V: np.`gradient($V);partition($V, [0, 1])`
        """,
        "products and shapes": """
            F: `np.dot;np.inner;np.vdot;np.matmul`($V, `x;TABLE;$K;$M`)
            F: np.einsum('`i,ij,j;i,ji,j;i,jj,i`', x, $A, TABLE)
            F: np.`polyval($V, $x);tensordot($A, MATRIX)`
            F: np.linalg.norm(`$V;$A`, `1;np.inf`)
            R: np.linalg.norm(`$V;$A;$V, 3;$W`)
            R: np.linalg.det(MATRIX + np.diag($v))
            V: `$A @ x;$V @ MATRIX;sparse.csr_array(MATRIX) @ $V;np.cross($V, x)`
            V: np.`convolve;correlate`($V, `x;TABLE`, 'same')
            V: np.kron($V, [1, -2])[1:4]
            V: np.roll($V, `1;-1`)
            V: np.`concatenate([$V, $K]);hstack([$F, $V, $N]);append($V, [$F, $F])`[2:5]
            V: np.`tile;repeat`($V, 2)[1:4]
            V: np.pad($V, 1, mode='`constant;edge;reflect;wrap`')[::2]
            V: np.`insert($V, 1, $F)[:3];delete(np.append($V, $F), 1);r_[$F, $V[1:]]`
            V: np.`full(3, $F);linspace($F, $F, 3);diag($A).copy()`
            A: np.`stack;vstack;column_stack;array`([$V, $V, `$V;$K`])
            A: np.`outer($V, x);diag($V);triu($A);tril($A, -1);subtract.outer($V, $V);rot90($A)`
            W: np.linalg.solve(`MATRIX;MATRIX + np.diag(abs($v))`, $V)
            W: np.linalg.inv(MATRIX + np.diag(abs($v)))[$j]
            W: linalg.solve(MATRIX, $V)
            ?W: linalg.solve(MATRIX, $V, `assume_a='sym';assume_a='pos';transposed=True`)
            ?W: linalg.solve_triangular(MATRIX, $V, lower=`True;False`)
        """,
        "samples": """
            R: np.`sum;mean`((DATA @ `x;$V` - DATA[:, $j] + $F) ** 2)
            R: (@_r := DATA @ $V - $c) @ @_r
            R: np.mean(`np.abs;np.tanh;np.cos;special.log_expit`(DATA @ `x;$V` + $F))
            R: np.mean(np.log1p(np.exp(-np.sign(DATA[:, $j]) * (DATA @ $v))))
            R: np.sum(($x * np.exp($x * DATA[:, 0] / 4) + $F - DATA[:, 1]) ** 2) / 64
            R: np.mean(np.`log;sqrt`(DATA[:, $j] + $t + `2;4`))
            R: np.mean(`np.arctan;np.tanh`($p / (DATA[:, $j] + $t)))
            R: special.logsumexp(DATA @ $V)
            F: np.`maximum(DATA @ $V, $c);where(DATA[:, 0] $o $F, DATA[:, 1], $F)`.sum()
            F: `np.max;np.min`(DATA @ $V)
            F: $v @ (DATA.T @ DATA) @ x
            I: np.count_nonzero(DATA[:, $j] $o $F)
        """,
        "mapped functions": """
            V: np.vectorize(lambda @_a: `max(@_a, $c);@_a if @_a $o $c else $F`)($V)
            V: np.vectorize(lambda @_a: (@_a $o $c) + (@_a $o $c), otypes=[float])($V)
            ?V: np.vectorize(lambda @_a: $k if @_a $o $c else @_a)($V) + 0.0
            W: np.vectorize(lambda @_a: min($p / @_a, 5.0), otypes=[float])(x - $c)
            V: np.apply_along_axis(`np.max;lambda @_a: @_a[0] if @_a[1] > 0 else $c`, `0;1`, $A)
            V: np.fromiter((@_e + $N for @_e in $V), float)
            V: np.array([(@_e $o $c) + (@_e $o $c) for @_e in `$V;$V.tolist();$V.flat`], float)
        """,
        "scipy.special": """
            W: special.`erf;erfc;ndtr;expit;log_expit;log_ndtr;softmax;log_softmax`($V)
            W: special.`gamma;gammaln;factorial;entr`(abs($v)`; + 0.5`)
            R: special.`exprel;entr;gammaln;factorial`($t)
            R: special.logit(abs($t) / 4)
            R: special.`xlogy;xlog1py;rel_entr;kl_div`(`$t;abs($t)`, `$t;abs($t)`)
            R: special.`beta;betaln`(abs($t) + 0.5, `$p;abs($t) + 1`)
            R: special.logsumexp($V`;, b=abs($v);, b=[1, 0, 2]`)
            R: special.`expit;erf;ndtr`($R)
            W: distance.pdist($A, '`euclidean;sqeuclidean;cityblock;chebyshev`')
            W: distance.cdist($A, MATRIX, `'cityblock';'minkowski', p=3;'cosine'`)[$j]
            R: distance.`euclidean;cityblock;chebyshev`($V, $V)
            ?R: distance.`euclidean;sqeuclidean`($V, $V, w=[1, 0, 2])
        """,
        "scipy.stats": """
            R: stats.`norm;logistic;laplace;cauchy`.`pdf;logpdf;cdf;sf;logcdf`($t, $c, `$p;abs($t)`)
            R: stats.`expon;uniform;halfnorm;rayleigh`.`pdf;cdf;sf`($t, `$c;$x`, `0.5;2.0`)
            R: stats.`gumbel_r;gumbel_l`.`pdf;logpdf;cdf;sf`($x / 2, scale=2)
            R: stats.`lognorm;weibull_min;pareto`.`pdf;cdf;sf`($t, `$p;abs($x) + 1`)
            R: stats.`gamma;chi2;invgamma;t;skewnorm`.pdf($t, `$p;abs($x) + 2`)
            R: stats.beta.pdf($x / 2, $p, `$p;abs($x) + 1`)
            R: stats.`expon;uniform;logistic;laplace`.ppf(abs($x) / 4)
            R: stats.poisson.`pmf;logpmf`(`$n;0;$x`, abs($t))
            R: stats.`binom;nbinom`.pmf(`$n;0;$x`, 3, abs($x) / 4)
            R: stats.`bernoulli;geom`.pmf(`$n;0;$x`, abs($x) / 4)
            R: stats.`poisson.pmf(150, 150 + $t);chi2.pdf(400 + $t, 400)`
            R: stats.`binom.pmf(600, 1200, 0.5 + $x / 64);beta.pdf(0.5 + $x / 64, 600, 600)`
            R: stats.`norm;logistic;expon`.`logsf;logcdf`(10 * $t + 0.5)
            ?R: stats.norm($t, $p).`pdf;cdf`($t)
        """,
        "pandas": """
            P: $P `+;-` `$P;$F;$V`
            P: $P.`abs();cumsum();cummax();round();clip($c, 3.0);clip(upper=$F);copy()`
            P: $P.`shift();diff();shift(-1);rolling(2).sum();rolling(2).max()`.fillna($c)
            P: $P.`where;mask`(`$M;$P $o $c`, $F)
            P: $P.`apply;map`(lambda @_a: `max(@_a, $c);1.0 * ((@_a $o $c) + (@_a $o $c))`)
            P: $P + $P[::-1]
            P: $P.`add;sub`($P[1:], fill_value=$c)
            P: $T`['a'];.b;.sum(axis=1);.max(axis=1);.loc[:, 'b']`.copy()
            P: $T.apply(lambda @_r: @_r['a'] if @_r['b'] $o $c else $c, axis=1)
            P: pd.Series(`$V;$L`, copy=True)
            T: $T`.abs();.cumsum(); * $x;.assign(a=$P);.clip(lower=$c)`
            F: $P`.sum();.max();.min();.median();.iloc[$j];[$j];.dot(x);.diff().sum()`
            F: $P[`$M;$P $o $c`].sum()
            F: $P.groupby([0, 1, 0]).`sum;max;mean`()[0]
            F: $T`.sum().max();.loc[$j, 'a'];.iloc[$j, 1]`
            ?F: $T.assign(c='u').sum(numeric_only=True).sum()
            R: $P`;.shift();.where($M)`.`mean();std();var(ddof=0);sum(skipna=False);count() * 1.0`
            R: (`$P;$c` / pd.Series($v)).`sum;max;mean`()
            I: ($P $o $F).sum()
            ?I: $P.`idxmax;argmin`()
            N: sum((@_e $o $c) + (@_e $o $c) for @_e in `$P;$P.values;$P.tolist()`)
            V: $P.`to_numpy(copy=True);values.copy()`
            S: $$P`.iloc[$j];[$M];.loc[$j]` = $F
            S: $$T`['b'];.loc[$M, 'a']` = $F
            S:
                @Pa = $P
                @Pb = `@Pa;@Pa.copy()`
                @Pb += $F
        """,
    }
)
