vcl 4.1;
import proxy;
import std;

backend app {
  .host = "127.0.0.1";
  .port = "3000";
}

# The machines that run the app.
acl purgers {
  "127.0.0.1";
  "::1";
}

# The proxies in front that end TLS. Each must keep Host, and set X-Forwarded-Proto and -For.
acl proxies {
  "127.0.0.1";
  "::1";
}

sub vcl_recv {
  if (req.method == "BAN" || req.method == "PURGE") {
    call purge_request;
  }

  # With app.proxy Koa believes these, so a visitor's own must not get through.
  unset req.http.X-Forwarded-Host;
  if (client.ip !~ proxies) {
    set req.http.X-Forwarded-For = client.ip;
    unset req.http.X-Forwarded-Proto;
  }
  if (proxy.is_ssl() || req.http.X-Forwarded-Proto ~ "(?i)^https\s*(,|$)") {
    set req.http.X-Forwarded-Proto = "https";
  } else {
    set req.http.X-Forwarded-Proto = "http";
  }
  std.collect(req.http.Cookie, "; ");
}

sub purge_request {
  if (client.ip !~ purgers || req.http.X-Purge-Secret !~ "." ||
      req.http.X-Purge-Secret != std.getenv("STILLPAGE_PURGE_SECRET")) {
    return (synth(403));
  }
  if (req.method == "PURGE") {
    set req.http.Host = req.http.X-Purge-Host;
    if (req.restarts == 0) {
      set req.http.X-Forwarded-Proto = "http";
    }
    return (purge);
  }
  # Without the JIT compiler, a group that can backtrack fails from ten repeats up.
  if (req.http.X-Cache-Tags ~ "^[0-9a-f]{12}(?:\|[0-9a-f]{12})*+$" &&
      std.ban("obj.http.X-Cache-Tags ~ " + req.http.X-Cache-Tags)) {
    return (synth(200, "Purged"));
  }
  return (synth(400));
}

sub vcl_purge {
  if (req.restarts == 0) {
    set req.http.X-Forwarded-Proto = "https";
    return (restart);
  }
}

sub vcl_synth {
  # Tells the app that this VCL answered. The reason phrase does not survive HTTP/2.
  if (resp.reason == "Purged") {
    set resp.http.X-Stillpage-Purged = "1";
  }
}

sub vcl_req_cookie {
  # The cookies that koa-stillpage ignores. Add your ignoreCookies: "name=", or a prefix.
  if (req.http.Cookie ~ {"(?x)(?:^|;)[ ]*+(?!
    _ga=|_ga_|_gid=|_gat=|_gat_|_gac_|_gcl_|__utm|__gads=|__gpi=|_fbp=|_fbc=|_hj|_pk_|_clck=|
    _clsk=|_uetsid=|_uetvid=|__hstc=|__hssc=|__hssrc=|hubspotutk=|s_cc=|s_sq=|s_vi=|s_fid=|
    _pin_unauth=|_epik=|_derived_epik=|_dd_s=|AWSALB=|AWSALBCORS=|AWSALBAPP|AWSALBTG|AWSELB=|
    AWSELBCORS=|aws-waf-token=|ARRAffinity|ApplicationGatewayAffinity|ASLBSA=|ASLBSACORS=|GCLB=|
    __cf_bm=|cf_clearance=|cf_chl_rc_|__cflb=|__cfruid=|_cfuvid=|__cfseq=|__cfwaitingroom=|
    cf_ob_info=|cf_use_ob=|datadome=|__stripe_mid=|__stripe_sid=|intercom-id-|intercom-session-|
    intercom-device-id-|__zlcmid=
    )[^;]"}) {
    return (pass);
  }
  return;
}

sub vcl_hash {
  hash_data(req.http.X-Forwarded-Proto);
}

sub vcl_backend_response {
  if (beresp.http.Cache-Control ~ "(?i)private|no-store") {
    set beresp.ttl = 0s;
  } else if (beresp.http.Surrogate-Control ~ "^max-age=\d+$") {
    set beresp.ttl = std.duration(regsub(beresp.http.Surrogate-Control, "\D+", "") + "s", 0s) - beresp.age;
    set beresp.grace = 0s;
  } else if (beresp.http.Cache-Control !~ "max-?age") {
    # Varnish would keep it for two minutes, out of any purge's reach.
    set beresp.ttl = 0s;
  } else if (bereq.http.Cookie && beresp.http.Cache-Control !~ "(?i)public") {
    # Ignored cookies are hidden from pages only. Another route may have read one.
    set beresp.ttl = 0s;
  }
}

sub vcl_deliver {
  unset resp.http.X-Cache-Tags;
  # Keep this header if Fastly stands in front.
  unset resp.http.Surrogate-Control;
}
