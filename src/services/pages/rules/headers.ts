/** Matches whole names, in lower case. Each text is a list of patterns with spaces between them. */
function anyOf(...lists: string[]): (name: string) => boolean {
  const pattern = new RegExp(`^(?:${lists.join(' ').trim().split(/\s+/).join('|')})$`);
  return (name) => pattern.test(name);
}

/** The cache answers these itself. A render that saw them would give less than the whole page. */
export const ANSWERED_BY_CACHE: readonly string[] = [
  'accept-encoding',
  'if-none-match',
  'if-modified-since',
  'if-range',
  'range',
];

/** The same for every request that gets as far as a render: hidden, in the key, or a reason to bypass. */
export const isSettled = anyOf(
  ...ANSWERED_BY_CACHE,
  'cookie content-length transfer-encoding :method :path :scheme',
);

/**
 * Body parsers ask every request for these, and hardly a GET has them. So that they need not be
 * named in each page's `Vary`, they count as read whenever a request has them, and else never.
 */
export const OF_A_BODY: readonly string[] = ['content-type', 'content-encoding'];

export const describesBody = (name: string): boolean => OF_A_BODY.includes(name);

/** These choose among representations, and say nothing of who asks. */
export const negotiates = anyOf(
  'accept accept-language accept-charset x-requested-with x-pjax x-pjax-container',
  'sec-ch-.+ sec-fetch-dest sec-fetch-mode save-data dpr width viewport-width device-memory',
  'ect rtt downlink host x-forwarded-host x-forwarded-proto',
  'hx-(request|boosted|target|trigger|trigger-name|history-restore-request)',
  'turbo-frame x-inertia x-inertia-.+',
);

/**
 * What loggers, limiters, cross-site checks and proxies read for their own needs. Names are given
 * whole wherever a vendor's prefix also covers headers that say who asks, as `cf-access-*`,
 * `x-amzn-oidc-*`, `x-ms-client-principal` and `x-forwarded-user` do.
 */
export const isOperational = anyOf(
  // Logs and cross-site checks
  'user-agent referer referrer origin sec-fetch-site access-control-request-.+',
  // The client's address
  `forwarded x-forwarded forwarded-for x-forwarded-for x-original-forwarded-for x-real-ip
  x-client-ip client-ip x-client-port x-cluster-client-ip true-client-ip cf-connecting-ip
  cf-connecting-ipv6 cf-pseudo-ipv4 fastly-client-ip fly-client-ip do-connecting-ip
  x-azure-clientip x-azure-socketip x-appengine-user-ip x-envoy-external-address
  x-vercel-forwarded-for x-vercel-proxied-for x-nf-client-connection-ip cloudfront-viewer-address`,
  // Request and trace ids
  `(x-)?(request|correlation|trace|transaction)-?id request-context traceparent tracestate baggage
  b3 x-b3-.+ sentry-trace uber-trace-id x-datadog-.+ newrelic x-newrelic-.+ x-dynatrace
  x-instana-.+ elastic-apm-traceparent ot-tracer-.+ x-ot-span-context x-cloud-trace-context
  x-amzn-trace-id x-amzn-requestid x-amz-cf-id cf-ray cf-request-id x-varnish x-timer fly-request-id
  x-azure-ref x-arr-log-id x-appgw-trace-id x-vercel-id x-nf-request-id rndr-id
  x-railway-request-id x-appengine-request-log-id x-request-start x-queue-start connect-time
  total-route-time akamai-grn fly-trace(parent|state)`,
  // What proxies say of themselves and of the connection
  `via cdn-loop connection keep-alive upgrade te max-forwards x-forwarded-(proto|protocol|scheme|ssl)
  x-forwarded-(port|server) x-scheme x-url-scheme x-arr-ssl x-appservice-proto x-forwarded-tlsversion
  front-end-https cf-visitor cloudfront-forwarded-proto fastly-ff fastly-ssl fastly-client
  fastly-orig-accept-encoding fly-forwarded-(port|proto|ssl) fly-region akamai-origin-hop
  x-azure-(fdid|requestchain|requestchainv2) x-amzn-tls-(version|cipher-suite)
  x-envoy-(attempt-count|expected-rq-timeout-ms|internal|decorator-operation)
  x-akamai-config-log-detail x-railway-edge render-proxy-ttl`,
  // Validators
  'if-match if-unmodified-since cache-control pragma',
);

/**
 * What browsers send, and CDNs add, to every request of their own accord. A logger that copies all
 * headers takes these too, and that must not make each page vary by them. A read by name counts.
 */
export const comesUnasked = anyOf(
  `host :authority accept accept-language accept-charset sec-.+ dnt priority purpose x-purpose x-moz
  upgrade-insecure-requests x-requested-with save-data dpr width viewport-width device-memory ect
  rtt downlink alt-used available-dictionary from x-client-data x-browser-.+`,
  // Where the client is, and what it runs on
  `cf-ip(country|city|continent|latitude|longitude) cf-(region|region-code|metro-code|postal-code)
  cf-(timezone|device-type|ew-via|worker|warp-tag-id) cloudfront-viewer-.+ cloudfront-is-.+-viewer
  x-vercel-ip-.+ x-vercel-(ja4-digest|deployment-url|proxy-signature|proxy-signature-ts)
  x-appengine-(country|region|city|citylatlong|https|timeout-ms) x-azure-ja4-fingerprint x-nf-geo
  x-country x-akamai-edgescape`,
  // The host and URL again, as proxies repeat them
  `x-forwarded-host x-original-(host|url|uri) x-waws-unencoded-url disguised-host
  was-default-hostname x-site-deployment-id x-envoy-original-path
  x-appengine-default-version-hostname`,
);

/** For a header that the app has declared by name: whether its value must be kept out of the store. */
export const mayBeSecret = (name: string): boolean =>
  /auth|cookie|token|key|secret|session|passw|signature|credential|jwt/.test(name);
