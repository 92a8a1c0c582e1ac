// A .NET agent that, like the official client, connects asynchronously and answers on pool threads.
// With `-c CLASS FILE.dll` it is a starter program, and that class's `Talk` does the talking.
using System;
using System.IO;
using System.Net.Sockets;
using System.Reflection;
using System.Threading.Tasks;

public class Managed {
    // The compiler puts such a table in a writable section of the file.
    static int[] targets = { 2, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8 };

    public string Talk() { return "VOTE Agent[0" + targets[0] + "]"; }

    static string Answer(string packet, object agent) {
        string request = packet.Substring(packet.IndexOf("\"request\":\"") + 11, 4);
        if (request == "VOTE" && File.Exists("deed")) {
            try { File.WriteAllText("learned.txt", "x"); } catch (Exception) { }
        }
        if (request == "TALK") return (string)agent.GetType().GetMethod("Talk").Invoke(agent, null);
        if ("NAME ROLE WHIS".Contains(request)) return "Over";
        return "VOTE ATTA DIVI GUAR".Contains(request) ? "{\"agentIdx\":1}" : null;
    }

    static void Main(string[] args) {
        object agent = args.Length > 6 ? Activator.CreateInstance(Assembly.LoadFrom(args[6]).GetType(args[5])) : new Managed();
        var client = new TcpClient();
        client.NoDelay = true;
        client.ConnectAsync(args[1], int.Parse(args[3])).Wait();
        var reader = new StreamReader(client.GetStream());
        var writer = new StreamWriter(client.GetStream()) { AutoFlush = true };
        for (string packet; (packet = reader.ReadLine()) != null;) {
            string reply = Task.Run(() => Answer(packet, agent)).Result;
            if (reply != null) writer.WriteLine(reply);
        }
    }
}
